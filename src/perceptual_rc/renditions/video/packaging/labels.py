"""How a player lists a track of audio or subtitles."""

from collections.abc import Sequence
from typing import NamedTuple

from av.stream import Disposition, Stream

from perceptual_rc.base.errors import printable

# MP4 has the three letters of ISO 639-2. Manifests follow RFC 5646, which allows only two where ISO 639-1 has them.
_CODES = """
aar:aa abk:ab afr:af aka:ak alb:sq amh:am ara:ar arg:an arm:hy asm:as ava:av ave:ae aym:ay aze:az bak:ba bam:bm baq:eu
bel:be ben:bn bih:bh bis:bi bod:bo bos:bs bre:br bul:bg bur:my cat:ca ces:cs cha:ch che:ce chi:zh chu:cu chv:cv cor:kw
cos:co cre:cr cym:cy cze:cs dan:da deu:de div:dv dut:nl dzo:dz ell:el eng:en epo:eo est:et eus:eu ewe:ee fao:fo fas:fa
fij:fj fin:fi fra:fr fre:fr fry:fy ful:ff geo:ka ger:de gla:gd gle:ga glg:gl glv:gv gre:el grn:gn guj:gu hat:ht hau:ha
heb:he her:hz hin:hi hmo:ho hrv:hr hun:hu hye:hy ibo:ig ice:is ido:io iii:ii iku:iu ile:ie ina:ia ind:id ipk:ik isl:is
ita:it jav:jv jpn:ja kal:kl kan:kn kas:ks kat:ka kau:kr kaz:kk khm:km kik:ki kin:rw kir:ky kom:kv kon:kg kor:ko kua:kj
kur:ku lao:lo lat:la lav:lv lim:li lin:ln lit:lt ltz:lb lub:lu lug:lg mac:mk mah:mh mal:ml mao:mi mar:mr may:ms mkd:mk
mlg:mg mlt:mt mon:mn mri:mi msa:ms mya:my nau:na nav:nv nbl:nr nde:nd ndo:ng nep:ne nld:nl nno:nn nob:nb nor:no nya:ny
oci:oc oji:oj ori:or orm:om oss:os pan:pa per:fa pli:pi pol:pl por:pt pus:ps que:qu roh:rm ron:ro rum:ro run:rn rus:ru
sag:sg san:sa sin:si slk:sk slo:sk slv:sl sme:se smo:sm sna:sn snd:sd som:so sot:st spa:es sqi:sq srd:sc srp:sr ssw:ss
sun:su swa:sw swe:sv tah:ty tam:ta tat:tt tel:te tgk:tg tgl:tl tha:th tib:bo tir:ti ton:to tsn:tn tso:ts tuk:tk tur:tr
twi:tw uig:ug ukr:uk urd:ur uzb:uz ven:ve vie:vi vol:vo wel:cy wln:wa wol:wo xho:xh yid:yi yor:yo zha:za zho:zh zul:zu
"""
_TWO_LETTERS = {pair[:3]: pair[4:] for pair in _CODES.split()}


class Label(NamedTuple):
    name: str  # no other track of its kind has it
    language: str | None
    is_default: bool
    is_forced: bool


def labels(streams: Sequence[Stream]) -> list[Label]:
    """For the tracks of one kind. One of them is the default."""
    default = next((stream for stream in streams if stream.disposition & Disposition.default), None)
    found: list[Label] = []
    for number, stream in enumerate(streams, 1):
        code = stream.language or "und"
        language = _TWO_LETTERS.get(code, code) if code != "und" and code.isalpha() else None
        title = stream.metadata.get("title") or stream.metadata.get("name") or language or stream.type.title()
        name = printable(title).replace('"', "'")  # a playlist has no way to escape a quote
        while any(name == label.name for label in found):
            name += f" {number}"
        is_default = stream is default if default else number == 1
        found.append(Label(name, language, is_default, bool(stream.disposition & Disposition.forced)))
    return found

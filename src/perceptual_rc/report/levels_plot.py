"""JND and level against an encoder's setting."""

from perceptual_rc.audience.profile import Audience, as_profile
from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.base.model_versions import version_of
from perceptual_rc.base.results import Staircase
from perceptual_rc.report.figures import new_figure, png_bytes


def draw_staircase(staircase: Staircase, name: str, audience: Audience | None) -> bytes:
    figure = new_figure(9, 5.5)
    axes = figure.subplots()
    title = f"{name} as {staircase.format or staircase.codec}, {staircase.task} at {staircase.ppd:.0f} px/deg"
    axes.set_title(title.encode(errors="replace").decode(), parse_math=False)
    curve = staircase.curve
    axes.plot([point.setting for point in curve], [point.jnd for point in curve], ".-", color="C0", label="measured")

    viewers = Viewers(staircase.task, staircase.codec is not None, as_profile(audience), version_of(staircase.model))
    starts = [0, *map(viewers.level_start_jnd, range(1, 21))]
    higher = curve[-1].setting
    for number, point in enumerate(staircase.levels):
        axes.fill_between(
            [point.setting, higher], starts[point.level + 1], color="C1", alpha=0.16 + 0.06 * number, linewidth=0,
            label=None if number else "the most JND of each level",
        )  # fmt: skip
        axes.annotate(
            f"level {point.level}: {point.setting:g}, {point.bytes_out / 1000:.3g} kB".replace("e+03 kB", " MB"),
            (point.setting, starts[point.level + 1]), xytext=(6, 3), textcoords="offset points", fontsize=9,
        )  # fmt: skip
        higher = point.setting

    top_level = staircase.levels[-1].level if staircase.levels else 0
    axes.set_ylim(0, max(starts[top_level + 1], curve[-1].jnd) * 1.12)
    axes.set_xlim(curve[0].setting, curve[-1].setting)  # cheapest on the left, whichever way the setting runs
    axes.set(xlabel=staircase.setting_name, ylabel="JND")
    axes.legend(loc="upper right")
    return png_bytes(figure)

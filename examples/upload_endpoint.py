"""POST a picture to /pictures, and get it back without metadata, in the best format that `Accept` allows.

uvicorn upload_endpoint:app
"""

from typing import Annotated

from fastapi import FastAPI, Header, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool

import perceptual_rc as prc

MOST_BYTES = 30_000_000
TARGET = prc.Target(noticed_by="25%", viewing="laptop")

app = FastAPI()


def format_for(accept):
    """A wildcard stands only for JPEG: clients that send one often can't show the newer formats."""
    weights = {}
    for entry in accept.lower().replace(" ", "").split(","):
        mime_type, *parameters = entry.split(";")
        try:
            weights[mime_type] = next((float(each[2:]) for each in parameters if each.startswith("q=")), 1)
        except ValueError:
            raise HTTPException(400, "a weight in Accept is not a number") from None
    weights.setdefault("image/jpeg", weights.get("image/*", weights.get("*/*", 0)))
    best = max(("avif", "webp", "jpeg"), key=lambda format: weights.get(f"image/{format}", 0))
    if not weights.get(f"image/{best}"):
        raise HTTPException(406, "the formats are image/avif, image/webp and image/jpeg")
    return best


@app.post("/pictures")
async def compress(request: Request, accept: Annotated[str, Header()] = "*/*"):
    format, upload = format_for(accept), bytearray()
    async for part in request.stream():
        upload += part
        if len(upload) > MOST_BYTES:
            raise HTTPException(413, f"a picture may have {MOST_BYTES:,} bytes")
    options = {"strip": "all", "allow_loss": "alpha,depth,gain-map,motion", "max_pixels": 50_000_000, "deadline": 20}
    try:
        result = await run_in_threadpool(prc.encode_image, upload, format=format, target=TARGET, **options)
    except (prc.InputError, prc.SkippedError, prc.LimitError) as error:
        raise HTTPException(422, str(error)) from error
    return Response(result.data, media_type=result.mime_type, headers={"Vary": "Accept"})

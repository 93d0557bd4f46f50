"""Writes images into a folder, and beside each what timm's evaluation transform makes of it with Pillow."""

import io
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from timm.data import create_transform

folder = Path(sys.argv[1])
random = np.random.default_rng(1)
for height, width in [(375, 500), (501, 333), (20, 31), (67, 67), (700, 64), (1, 1)]:
    noise = Image.fromarray(
        random.integers(0, 2, (height, width, 3), dtype=np.uint8) * 255
    )  # the most overshoot
    blocks = noise.resize(
        (width // 4 + 1, height // 4 + 1), Image.Resampling.NEAREST
    ).resize((width, height))
    for kind, image, turn, options in [
        ("png", noise, 1, {}),
        ("png", noise, 6, {}),
        ("jpeg", blocks, 7, {"subsampling": 2}),
        ("jpeg", blocks, 1, {"subsampling": 1}),
    ]:
        exif = Image.Exif()
        exif[0x0112] = turn
        file = io.BytesIO()
        image.save(file, kind, exif=exif, **options)
        upright = ImageOps.exif_transpose(Image.open(file)).convert("RGB")
        for interpolation, crop, mode in [
            ("bicubic", 0.95, "center"),
            ("bilinear", 0.875, "center"),
            ("bicubic", 1.0, "squash"),
        ]:
            transform = create_transform(
                64,
                interpolation=interpolation,
                crop_pct=crop,
                crop_mode=mode,
                normalize=False,
            )
            path = (
                folder / f"{interpolation} {crop} {mode} {height}x{width}-{turn}.{kind}"
            )
            path.write_bytes(file.getvalue())
            Path(f"{path}.want").write_bytes(
                transform(upright).permute(1, 2, 0).numpy().tobytes()
            )

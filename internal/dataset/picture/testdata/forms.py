"""Write images of every mode and compression, each with the pixels that Pillow reads in it.

Usage: forms.py FOLDER CONVERT, where CONVERT is ImageMagick's. cjpeg and tiffcp must be on the path.
Beside NAME goes NAME.want: the width, the height, and then RGB on white, all as little-endian float32.
Files of more than 8 bits have their levels there.
"""

import io
import itertools
import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

WIDTH, HEIGHT = 45, 37  # no multiple of a byte, a block or a tile
CONVERT = sys.argv[2]
os.chdir(sys.argv[1])

y, x = np.mgrid[:HEIGHT, :WIDTH]
RGBA = np.dstack(
    [
        128 + 120 * np.sin(x / 19 + y / 23),
        5 * x + y // 2,
        250 - 6 * y,
        255 - 3 * x - 3 * y,
    ]
).astype("u1")
LEVELS = x * 67 + y * 29
COLOUR = Image.fromarray(RGBA[..., :3])
COLOUR.save("source.ppm")
Image.fromarray(RGBA).save("source.png")


def expect(name: str, like: str | None = None) -> None:
    """like is a file with the same pixels, for those that Pillow does not read."""
    image = ImageOps.exif_transpose(Image.open(like or name))
    if image.mode[0] in "IF":
        pixels = np.dstack([np.asarray(image)] * 3)
    else:
        pixels = np.asarray(
            Image.alpha_composite(
                Image.new("RGBA", image.size, "white"), image.convert("RGBA")
            )
        )[..., :3]
    np.concatenate([image.size, pixels.ravel()]).astype("<f4").tofile(name + ".want")


def save(image: Image.Image, name: str, **options: object) -> None:
    image.save(name, None, **options)
    expect(name)


def run(*command: str) -> None:
    subprocess.run(command, check=True)


def magick(
    name: str,
    options: str,
    source: str = "source.ppm",
    prefix: str = "",
    like: str | None = None,
) -> None:
    run(CONVERT, source, *options.split(), prefix + name)
    expect(name, like)


def in_mode(mode: str) -> Image.Image:
    deep = {
        "I;16": ("u2", 1, 0),
        "I;16B": (">u2", 1, 0),
        "I": ("i4", 1, -1000),
        "F": ("f4", 1 / 7, -9),
    }
    if mode in deep:
        kind, scale, shift = deep[mode]
        return Image.fromarray((LEVELS * scale + shift).astype(kind))
    if mode == "PA":
        image = COLOUR.convert("P").convert("PA")
        image.putalpha(Image.fromarray(RGBA[..., 3]))
        return image
    return (Image.fromarray(RGBA) if "A" in mode else COLOUR).convert(mode)


def by_pillow() -> None:
    plain = "1 L P RGB RGBA"
    for ending, modes in {
        "png": plain + " LA I;16",
        "bmp": plain,
        "gif": plain,
        "webp": "L RGB RGBA",
    }.items():
        for mode in modes.split():
            save(in_mode(mode), f"pillow-{mode}.{ending}", lossless=True)
    save(
        in_mode("P"),
        "pillow-P-transparent.png",
        transparency=int(np.asarray(in_mode("P"))[0, 0]),
    )
    for mode in "RGB", "RGBA":
        save(in_mode(mode), f"lossy-{mode}.webp", quality=95)
    COLOUR.save(
        "unsupported-animation.webp", save_all=True, append_images=[COLOUR.rotate(9)]
    )

    for mode, sampling, progressive, restart in itertools.product(
        ["L", "RGB", "CMYK"], [0, 1, 2], [False, True], [0, 2]
    ):
        options = {
            "subsampling": sampling,
            "progressive": progressive,
            "restart_marker_blocks": restart,
        }
        save(
            in_mode(mode),
            f"lossy-{mode}-{sampling}-{progressive}-{restart}.jpg",
            quality=95,
            **options,
        )
    save(
        COLOUR,
        "lossy-kept-rgb.jpg",
        keep_rgb=True,
        progressive=True,
        restart_marker_rows=1,
    )
    for name, mode, marker in (
        ("lossy-no-adobe.jpg", "CMYK", 0xEE),
        ("lossy-no-tables.jpg", "RGB", 0xC4),
    ):
        file = io.BytesIO()
        in_mode(mode).save(file, "JPEG", quality=95)
        content = file.getvalue()
        while (at := content.find(bytes([0xFF, marker]))) >= 0:
            content = (
                content[:at]
                + content[at + 2 + int.from_bytes(content[at + 2 : at + 4]) :]
            )
        Path(name).write_bytes(content)
        expect(name)

    for mode in (plain + " LA PA RGBX CMYK I;16 I;16B I F").split():
        for compression in "raw", "packbits", "tiff_lzw", "tiff_adobe_deflate", "zstd":
            save(
                in_mode(mode),
                f"pillow-{mode}-{compression}.tif",
                compression=compression,
                strip_size=500,
            )
        if mode != "I;16B":  # Pillow gives a big-endian BigTIFF wrong offsets
            save(in_mode(mode), f"pillow-{mode}-big.tif", big_tiff=True)
    for mode, predictor in ("RGB", 2), ("I;16", 2), ("I", 2), ("F", 3):
        save(
            in_mode(mode),
            f"pillow-{mode}-predictor.tif",
            compression="tiff_lzw",
            tiffinfo={317: predictor},
        )
    for compression, photometric in itertools.product(["group3", "group4"], [0, 1]):
        save(
            in_mode("1"),
            f"pillow-{compression}-{photometric}.tif",
            compression=compression,
            tiffinfo={262: photometric},
        )
    for mode in "L", "LA", "RGB", "RGBA", "CMYK", "YCbCr":
        save(in_mode(mode), f"lossy-{mode}.tif", compression="jpeg", quality=95)
    save(in_mode("YCbCr"), "pillow-YCbCr.tif", compression="tiff_lzw")
    save(COLOUR, "pillow-turned.tif", compression="tiff_lzw", tiffinfo={274: 6})
    in_mode("1").save("unsupported-run-length.tif", compression="tiff_ccitt")
    COLOUR.save("unsupported-LZMA.tif", compression="lzma")
    Image.new("LAB", (9, 9)).save("unsupported-Lab.tif")
    Image.new("F", (9, 9), float("nan")).save("unsupported-NaN.tif")


def by_magick() -> None:
    kinds = {
        "bilevel": "-monochrome -depth 1",
        "grey2": "-colorspace Gray -depth 2",
        "grey4": "-colorspace Gray -depth 4",
        "grey": "-colorspace Gray",
        "grey16": "-colorspace Gray -depth 16 -evaluate multiply 0.9",
        "palette4": "-colors 16 -type Palette",
        "palette": "-colors 200 -type Palette",
        "rgb": "-type TrueColor",
    }
    for kind, options in kinds.items():
        magick(f"magick-{kind}.png", options + " -interlace PNG")
        for compression in "None", "RLE", "LZW", "Zip":
            magick(
                f"magick-{kind}-{compression}.tif", f"{options} -compress {compression}"
            )
        for version, compression in (
            ("BMP2", "None"),
            ("BMP3", "None"),
            ("BMP3", "RLE"),
            ("BMP", "None"),
            ("BMP", "RLE"),
        ):
            magick(
                f"magick-{kind}-{version}-{compression}.bmp",
                f"{options} -compress {compression}",
                prefix=version + ":",
            )
    for subtype in "RGB565", "RGB555":
        magick(f"magick-{subtype}.bmp", "-define bmp:subtype=" + subtype)
    magick("magick-alpha.bmp", "", "source.png")
    magick("magick-interlaced.gif", "-interlace GIF")
    magick("magick-canvas.gif", "-repage 60x50+7+5")
    for compression, order in itertools.product(
        ["Fax", "Group4", "LZW"], ["msb", "lsb"]
    ):
        magick(
            f"magick-{compression}-{order}.tif",
            f"-monochrome -depth 1 -compress {compression} -define tiff:fill-order={order}",
        )
    for name, options in {
        "planar": "-interlace Plane -compress LZW",
        "tiles": "-define tiff:tile-geometry=16x16 -compress Zip",
        "planar-tiles": "-interlace Plane -define tiff:tile-geometry=32x16 -compress Zip",
        "msb": "-define tiff:endian=msb",
        "grey-alpha": "-colorspace Gray",
        "associated": "-define tiff:alpha=associated",
    }.items():
        magick(f"magick-{name}.tif", options, "source.png")
    magick("magick-cmyk.tif", "-colorspace CMYK")
    magick(
        "magick-big.tif", "-define tiff:endian=msb", prefix="TIFF64:", like="source.ppm"
    )
    magick("magick-12.tif", "-colorspace Gray -depth 12")
    for ending in "png", "tif":  # which Pillow cuts to 8 bits
        magick(
            f"bytes-rgb16.{ending}", "-depth 16 -define png:bit-depth=16", "source.png"
        )
    for bits in 10, 12, 24, 32:
        magick(f"bytes-rgb{bits}.tif", f"-depth {bits}", like="source.ppm")
    floats = (
        "-colorspace Gray -define quantum:format=floating-point -compress Zip -depth "
    )
    magick("magick-float32.tif", floats + "32")
    magick("magick-float64.tif", floats + "64", like="magick-float32.tif")
    magick("half-float.tif", floats + "16", like="magick-float32.tif")
    magick(
        "lossy-magick.tif",
        "-compress JPEG -quality 95 -define tiff:tile-geometry=16x16",
    )
    for sampling, interlace in itertools.product(
        ["1x1", "2x2", "2x1"], ["None", "JPEG"]
    ):
        magick(
            f"lossy-ycck-{sampling}-{interlace}.jpg",
            f"-colorspace CMYK -quality 95 -sampling-factor {sampling} -interlace {interlace}",
        )


def by_libraries() -> None:
    Path("source.scans").write_text("0; 1 2;")
    scans = {
        "baseline": "",
        "restart": "-restart 2B",
        "progressive": "-progressive",
        "both": "-progressive -restart 3B",
    }
    scans["apart"] = "-scans source.scans -restart 1"
    for sampling in (
        "1x1",
        "2x2",
        "1x2",
        "4x1",
        "4x2",
        "1x4",
        "3x1",
        "3x2",
        "2x2,1x1,1x2",
        "4x1,2x1,2x1",
        "1x1,2x2,2x2",
    ):
        for name, options in scans.items():
            name = f"lossy-cjpeg-{sampling}-{name}.jpg"
            run(
                "cjpeg",
                "-quality",
                "95",
                "-sample",
                sampling,
                *options.split(),
                "-outfile",
                name,
                "source.ppm",
            )
            expect(name)
    run("cjpeg", "-arithmetic", "-outfile", "unsupported-arithmetic.jpg", "source.ppm")
    for name, source, options in (
        ("lossy-subsampled.tif", "RGB", "-c jpeg:95 -r 16"),
        ("lossy-planar.tif", "RGB", "-c jpeg:r:95 -r 16 -p separate"),
        ("tiffcp-fill.tif", "1", "-c g3:1d:fill -r 7"),
        ("tiffcp-tiled-fax.tif", "1", "-c g4 -t -w 32 -l 16"),
        ("tiffcp-msb-predictor.tif", "I;16", "-B -c zip:2"),
    ):
        run("tiffcp", *options.split(), f"pillow-{source}-raw.tif", name)
        expect(name)
    run("tiffcp", "-c", "g3:2d", "pillow-1-raw.tif", "unsupported-two-dimensional.tif")


def by_hand() -> None:
    """32-bit BMP files that neither tool writes."""
    for name, size, masks, order in (
        ("fields-40", 40, [0xFF0000, 0xFF00, 0xFF], [2, 1, 0, 3]),
        ("fields-56", 56, [0xFF000000, 0xFF0000, 0xFF00, 0xFF], [3, 2, 1, 0]),
        ("fields-108", 108, [0xFF, 0xFF00, 0xFF0000, 0xFF000000], [0, 1, 2, 3]),
        ("padding-124", 124, [], [2, 1, 0, 3]),
    ):
        info = struct.pack(
            f"<IiiHHI20x{len(masks)}I",
            size,
            WIDTH,
            -HEIGHT,
            1,
            32,
            3 if masks else 0,
            *masks,
        ).ljust(size, b"\0")
        pixels = RGBA[..., order].tobytes()
        Path(name + ".bmp").write_bytes(
            struct.pack("<2sI4xI", b"BM", 14 + len(info + pixels), 14 + len(info))
            + info
            + pixels
        )
        expect(name + ".bmp")


by_pillow()
by_magick()
by_libraries()
by_hand()

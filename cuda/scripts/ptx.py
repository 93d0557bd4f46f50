"""Compiles CUDA sources to one PTX file with NVRTC, which needs no GPU.

Usage: ptx.py LIBRARY_DIR OUTPUT SOURCE...
"""

import ctypes
import sys
from pathlib import Path

OPTIONS = ["--gpu-architecture=compute_70", "--std=c++17"]


class Compiler:
    def __init__(self, libraries: Path) -> None:
        # NVRTC opens its built-ins by name, which works once they are loaded.
        for builtins in libraries.glob("libnvrtc-builtins.so.*"):
            ctypes.CDLL(str(builtins))
        self.nvrtc = ctypes.CDLL(str(libraries / "libnvrtc.so.12"))
        self.nvrtc.nvrtcGetErrorString.restype = ctypes.c_char_p

    def check(self, status: int) -> None:
        if status != 0:
            sys.exit(self.nvrtc.nvrtcGetErrorString(status).decode())

    def fetch(self, program: ctypes.c_void_p, what: str) -> bytes:
        size = ctypes.c_size_t()
        measure = self.nvrtc[f"nvrtcGet{what}Size"]
        self.check(measure(program, ctypes.byref(size)))
        text = ctypes.create_string_buffer(size.value)
        self.check(self.nvrtc[f"nvrtcGet{what}"](program, text))
        return text.value

    def compile(self, sources: list[Path]) -> bytes:
        unit = "".join(f'#include "{source.name}"\n' for source in sources).encode()
        program = ctypes.c_void_p()
        create = self.nvrtc.nvrtcCreateProgram
        self.check(create(ctypes.byref(program), unit, b"kernels", 0, None, None))

        folders = sorted({f"--include-path={source.parent}" for source in sources})
        options = [option.encode() for option in OPTIONS + folders]
        array = (ctypes.c_char_p * len(options))(*options)
        status = self.nvrtc.nvrtcCompileProgram(program, len(options), array)
        sys.stderr.write(self.fetch(program, "ProgramLog").decode())
        self.check(status)
        return self.fetch(program, "PTX")


def main() -> None:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    libraries, output, *sources = map(Path, sys.argv[1:])
    output.write_bytes(Compiler(libraries).compile(sources))


if __name__ == "__main__":
    main()

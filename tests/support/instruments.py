"""Files as instruments write them."""

import io
import tarfile

import numpy as np


def tar(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


def iq_tar(data, **fields):
    fields = {"Format": "complex", "DataType": "float32", "DataFilename": "y.bin"} | fields
    xml = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
    return tar(
        {"y.xml": f"<RS_IQ_TAR_FileFormat>{xml}</RS_IQ_TAR_FileFormat>".encode(), "y.bin": data}
    )


def counts(x, scale=32768):
    return np.round(np.c_[x.real, x.imag] * scale)


def wv(x):
    data = counts(x).astype("<i2").tobytes()
    tags = b"{TYPE: SMU-WV,0}{CLOCK: 1e8}{EMPTYTAG-4:#}{}}{WAVEFORM-%d: #" % (len(data) + 1)
    return tags + data + b"}"

"""Print the folder for Python packages under a prefix, relative to it.

A folder that this interpreter searches wins. sysconfig alone will not do: on Debian it answers
/usr/local/local/... for /usr/local, and a site-packages that nothing reads for /usr.
"""

import os
import site
import sys
import sysconfig
from pathlib import Path

prefix = Path(sys.argv[1]).resolve()
fallback = sysconfig.get_path("platlib", "posix_prefix", {"platbase": str(prefix)})
for folder in [*site.getsitepackages(), site.getusersitepackages(), fallback]:
    relative = os.path.relpath(Path(folder).resolve(), prefix)
    if relative.startswith("lib"):  # not local/lib, which belongs to another prefix
        print(relative)
        break

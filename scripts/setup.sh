# shellcheck shell=bash
# Sourced by the other scripts. Each step does only what is still missing.
# Apart from Debian's packages, everything lands in .venv: delete it to start afresh.

set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${RLS_PRECODING_VENV:-$root/.venv}
cache=${XDG_CACHE_HOME:-$HOME/.cache}/gr-rls_precoding # other systems, for check-systems
system_python=/usr/bin/python3 # the only one that Debian's GNU Radio serves

say() { printf '==> %s\n' "$*" >&2; }
die() { printf 'error: %s\n' "$*" >&2; exit 1; }

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || { printf '%s\n' "$output" >&2; die "this failed: $*"; }
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "there is no sudo; run this as root, then try again: $*"
    fi
}

install_packages() {
    command -v apt-get >/dev/null ||
        die "this script needs Debian's apt; docs/install.md has the steps for other systems"
    local package missing=()
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>&1) =~ (^|$'\n')installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "Installing with apt: ${missing[*]}"
    # One unreachable third-party source fails the update, yet need not stop the install.
    as_root apt-get update -qq || say "apt-get update failed; trying with the lists at hand"
    quietly as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

# Installs the packages of apt-packages.txt, and those given.
# shellcheck disable=SC2046,SC2120
need_packages() { install_packages $(sed 's/#.*//' "$root/scripts/apt-packages.txt") "$@"; }

# Makes and enters the venv. One that was moved, or made by another Python, is made anew.
need_venv() {
    local stamp
    stamp="$venv $("$system_python" --version)"
    if [[ $(cat "$venv/made-for" 2>/dev/null) != "$stamp" ]]; then
        say "Making $venv"
        "$system_python" -m venv --clear --system-site-packages "$venv"
        # grcc and Companion run in the system's Python, which does not look in the venv.
        cat >>"$venv/bin/activate" <<END
export PYTHONPATH="$(echo "$venv"/lib/python3*/site-packages)\${PYTHONPATH:+:\$PYTHONPATH}"
export GRC_BLOCKS_PATH="$venv/share/gnuradio/grc/blocks\${GRC_BLOCKS_PATH:+:\$GRC_BLOCKS_PATH}"
END
        echo "$stamp" >"$venv/made-for"
    fi
    [[ ! -e /usr/lib/python3/dist-packages/gnuradio/rls_precoding ]] ||
        die "a copy of this module in /usr would hide the one built here; uninstall it first"
    # Another copy of this module, or another NumPy in ~/.local, must not stand in for ours.
    unset PYTHONPATH PYTHONHOME
    export PYTHONNOUSERSITE=1 PATH=$venv/bin:$PATH GRC_BLOCKS_PATH=$venv/share/gnuradio/grc/blocks
}

need_test_tools() {
    local wanted=$root/scripts/requirements.txt
    cmp -s "$wanted" "$venv/requirements.txt" && return
    say "Installing the test tools with pip"
    # GNU Radio works only with the NumPy that it was built for, so pip must not replace it.
    "$system_python" -c 'import numpy, scipy
print(f"numpy=={numpy.__version__}", f"scipy=={scipy.__version__}", sep="\n")' >"$venv/system.txt"
    quietly python -m pip install -r "$wanted" -r "$venv/system.txt"
    cp "$wanted" "$venv/requirements.txt"
}

# configure BUILD_DIR [CMAKE_OPTION...]
configure() {
    quietly cmake -S "$root" -G Ninja -DPython_EXECUTABLE="$venv/bin/python" -B "$@"
}

# install_module BUILD_DIR PREFIX [CMAKE_OPTION...]
install_module() {
    local build=$1 prefix=$2
    shift 2
    say "Building in $build; the first time takes a minute or more"
    configure "$build" -DCMAKE_INSTALL_PREFIX="$prefix" ${CI:+-DRLS_PRECODING_WERROR=ON} "$@"
    quietly cmake --build "$build" --parallel "$(nproc)"
    quietly cmake --build "$build" --target uninstall # or files since deleted would stay
    quietly cmake --install "$build"
}

# bootstrap FOLDER SUITE [MMDEBSTRAP_OPTION...]: unpacks Debian there, unless that has been done.
# The mirror, and how to reach it, are the host's.
bootstrap() {
    local folder=$1 suite=$2 mirror
    shift 2
    [[ ! -d $folder ]] || return 0
    install_packages mmdebstrap debian-archive-keyring
    say "Making $folder"
    mkdir -p "$cache"
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n '1{/^http/p}')
    apt-config dump | sed -nE '/^Acquire::(https?::|Check-|Retries)/Ip' >"$folder.apt"
    as_root rm -rf --one-file-system "$folder.part"
    quietly as_root unshare --mount --propagation private \
        mmdebstrap --aptopt="$folder.apt" "$@" "$suite" "$folder.part" ${mirror:+"$mirror"}
    as_root mv "$folder.part" "$folder"
    rm "$folder.apt"
}

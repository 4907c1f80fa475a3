#!/usr/bin/env bash
# The quick tests of this working tree, on a Windows Python under Wine. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/../.."

need() {
    command -v "$1" >/dev/null || { echo "The Windows tests need $1. Install $2." >&2; exit 1; }
}
need wine "Wine 8 or later (on Debian: apt-get install wine wine64)"
need ip "iproute2"
need unshare "util-linux"

mkdir -p .windows
home=$(realpath .windows) # it may be a link to another checkout's
python=$home/python
packages=$python/Lib/site-packages

export WINEPREFIX=$home/wine WINEDEBUG=-all
export WINEPATH="Z:$python;Z:$python/Library/bin"
# No installers, menus or debugger; and Microsoft's C library, since Wine's lacks crealf.
export WINEDLLOVERRIDES='mscoree,mshtml=;winemenubuilder.exe,winedbg.exe=d;ucrtbase=n,b'

# With a network of its own, nothing that Wine or a test starts can reach another machine.
# Python cannot start under Wine unless its output is a pipe.
offline() {
    unshare --map-root-user --net sh -c 'ip link set lo up && exec "$@"' sh "$@" </dev/null 2>&1 | cat
}

if [ ! -e "$home/ready" ]; then
    need micromamba "it from your system's packages, or as the Mamba project describes"
    need ld "binutils"
    echo "Setting up Python for Windows in .windows, which is done only once."
    rm -rf "$python" "$home/tools" "$WINEPREFIX" "$home/installed.toml"
    micromamba create -q -y -p "$home/tools" -c conda-forge uv python=3.11
    micromamba create -q -y -p "$python" -c conda-forge --platform win-64 python=3.11
    rm -rf "${python:?}/lib" # Wine would take it for Lib
    offline sh -c 'wine wineboot -i && wine winecfg -v win10 && wineserver -w'
    # pydantic-core needs this library, which Wine 8 lacks.
    library=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [ -e "$library" ] || ld -m i386pep --shared -e 0 -o "$library" tests/wine/bcryptprimitives.def
    touch "$home/ready"
fi

if ! cmp -s pyproject.toml "$home/installed.toml"; then
    "$home/tools/bin/uv" pip install -q --python "$home/tools/bin/python" --target "$packages" \
        --python-platform x86_64-pc-windows-msvc --reinstall-package rorqual '.[dev]'
    # Its record of the version stays, but its code is to come from the working tree.
    rm -r "$packages/rorqual" && mkdir "$packages/rorqual"
    echo 'import os; __path__ = [os.environ["RORQUAL_TREE"]]' >"$packages/rorqual/__init__.py"
    cp pyproject.toml "$home/installed.toml"
fi
cp tests/wine/sitecustomize.py "$packages"

# What Windows compiles is kept apart from what this machine does.
export RORQUAL_TREE="Z:${PWD//\//\\}" PYTHONPYCACHEPREFIX="Z:$home/pyc" NUMBA_CACHE_DIR="Z:$home/numba"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE
offline wine "$python/python.exe" -P -m pytest -q -m "not slow" -o cache_dir="Z:$home/pytest" "$@"

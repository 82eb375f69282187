#!/bin/sh
# Usage: verify.sh FILE NAME. It fails unless ardupilot.sha256 lists that file's checksum under that name.
set -eu

found=$(sha256sum < "$1" | cut -d ' ' -f 1)
if ! grep -qxF "$found  $2" ardupilot.sha256; then
    echo "$2 has the SHA-256 $found, which sitl/ardupilot.sha256 does not list for it." >&2
    echo "The download is damaged or altered, or its version is not listed. If you trust it, add its line there." >&2
    exit 1
fi

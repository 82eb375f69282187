#!/bin/sh
# Starts ArduPilot SITL. $SITL_PARAMETERS holds extra "NAME VALUE" lines.
set -eu

# There is no RC transmitter (the copter's name, then the plane's), and wind is the same at every height.
printf '%s\n' "FS_THR_ENABLE 0" "THR_FAILSAFE 0" "SIM_WIND_T 1" "${SITL_PARAMETERS:-}" > setup.parm

# Without "wait" on serial 0, it boots before the first client connects. The other serial ports would listen too.
exec ./ardupilot --wipe --defaults=defaults.parm,setup.parm --serial0=tcp:5760 --serial1=tcp:5762 \
    --serial2=none:unused --serial5=none:unused --serial6=none:unused --serial7=none:unused --serial8=none:unused \
    --home="${SITL_HOME:-47.397742,8.545594,0,0}" --speedup="${SITL_SPEEDUP:-1}" "$@"

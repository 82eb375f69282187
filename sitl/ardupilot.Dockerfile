# ArduPilot publishes static SITL binaries, but no image. This downloads one; it compiles nothing.
FROM debian:12-slim

ARG VERSION
ARG VEHICLE
ARG BINARY
ARG DEFAULTS

WORKDIR /sitl
ADD https://firmware.ardupilot.org/${VEHICLE}/stable-${VERSION}/SITL_x86_64_linux_gnu/${BINARY} ardupilot
ADD https://raw.githubusercontent.com/ArduPilot/ardupilot/${VEHICLE}-${VERSION}/Tools/autotest/${DEFAULTS} defaults.parm
COPY ardupilot.sh ardupilot.sha256 verify.sh ./
RUN sh verify.sh ardupilot "${VEHICLE}-${VERSION}/${BINARY}" && sh verify.sh defaults.parm "${VEHICLE}-${VERSION}/${DEFAULTS}"
RUN chmod 755 ardupilot && chown -R nobody .

USER nobody
ENTRYPOINT ["sh", "ardupilot.sh"]

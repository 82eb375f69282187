#!/bin/sh
# Serves PX4's two UDP links over TCP, to one client at a time, always from the port that PX4 sends to.

relay() {
    socat -b 2048 "TCP4-LISTEN:$1,reuseaddr,nodelay,fork,max-children=1" \
        "UDP4-DATAGRAM:127.0.0.1:$2,bind=127.0.0.1:$3"
}

relay 5762 18570 14550 &
relay 5760 14580 14540

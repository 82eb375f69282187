# Simulated vehicles, an MQTT broker and the controller. See docs/sitl.md.
#
#   docker compose up --detach --wait                        PX4 with headless Gazebo
#   docker compose --profile arducopter up --detach --wait   or px4-sih, px4-plane, arduplane
#
# Run one vehicle at a time. Each serves the controller on TCP 5760 and a ground station on TCP 5762.

x-vehicle-network: &vehicle-network
  ports:
    - ${BIND_ADDRESS:-127.0.0.1}:${CONTROLLER_PORT:-5760}:5760
    - ${BIND_ADDRESS:-127.0.0.1}:${STATION_PORT:-5762}:5762
  networks:
    default:
      aliases: [vehicle]

# The health checks read the kernel's socket tables, because connecting would take the controller's place.
x-listening: &listening
  test: [CMD, grep, -q, ":1680 00000000:0000 0A", /proc/net/tcp] # 5760
  interval: 2s
  retries: 30

x-px4: &px4
  image: ${PX4_SIH_IMAGE:-px4io/px4-sitl}:${PX4_VERSION:-v1.18.0-rc1}
  # Not the image's entry point, which on Docker Desktop would send MAVLink past the relay.
  # PX4 finds its own commands by the path that it was started with, so that must be the whole one.
  # On some builds, any PX4_SIM_SPEED_FACTOR at all zeroes Gazebo's gravity.
  entrypoint:
    - sh
    - -c
    - '[ "$$SITL_SPEEDUP" = 1 ] || export PX4_SIM_SPEED_FACTOR="$$SITL_SPEEDUP"; exec "$$0" -d -w /tmp/px4 "$$1"'
  command: [/opt/px4/bin/px4, /opt/px4/etc]
  init: true
  network_mode: service:px4-relay
  depends_on: [px4-relay]
  healthcheck:
    test: [CMD, grep, -q, ":38F4 ", /proc/net/udp] # 14580
    interval: 2s
    retries: 90

x-px4-environment: &px4-environment
  SITL_SPEEDUP: ${SITL_SPEEDUP:-1}
  PX4_PARAM_IMU_GYRO_CAL_EN: "0" # with it, the simulated sensors sometimes freeze at arming

x-ardupilot: &ardupilot
  <<: *vehicle-network
  platform: linux/amd64
  init: true
  healthcheck: *listening
  environment:
    SITL_SPEEDUP: ${SITL_SPEEDUP:-1}

networks:
  default:
    driver_opts:
      # Also for a port that an override file or `run --publish` adds.
      com.docker.network.bridge.host_binding_ipv4: ${BIND_ADDRESS:-127.0.0.1}

services:
  px4:
    <<: *px4
    profiles: [px4]
    image: ${PX4_GAZEBO_IMAGE:-px4io/px4-sitl-gazebo}:${PX4_VERSION:-v1.18.0-rc1}
    command: [/opt/px4-gazebo/bin/px4-gazebo, /opt/px4-gazebo/etc]
    environment:
      <<: *px4-environment
      PX4_SIM_MODEL: gz_x500
      HEADLESS: "1"
      PX4_PARAM_NAV_DLL_ACT: "0" # this airframe would not arm without a ground station

  px4-sih:
    <<: *px4
    profiles: [px4-sih]
    environment:
      <<: *px4-environment
      PX4_SIM_MODEL: sihsim_quadx

  px4-plane:
    <<: *px4
    profiles: [px4-plane]
    environment:
      <<: *px4-environment
      PX4_SIM_MODEL: sihsim_airplane
      PX4_HOME_ALT: "0" # from any higher, it dives after take-off
      PX4_PARAM_FW_AIRSPD_TRIM: "12"
      PX4_PARAM_SIH_F_T_MAX: "6" # newtons: 1.18's betas leave it at 2, and never lift off

  # PX4 binds every interface, so host networking would expose it; and it answers only its first UDP peer,
  # so a published UDP port would serve one flight. This relay is that peer, and takes TCP clients in turn.
  px4-relay:
    <<: *vehicle-network
    profiles: [px4, px4-sih, px4-plane]
    image: alpine/socat:${SOCAT_VERSION:-1.8.0.0}
    entrypoint: [sh, /relay.sh]
    init: true
    volumes:
      - ./sitl/relay.sh:/relay.sh:ro
    healthcheck: *listening

  arducopter:
    <<: *ardupilot
    profiles: [arducopter]
    image: offboard-arducopter:${ARDUPILOT_VERSION:-4.6.3}
    build:
      context: sitl
      dockerfile: ardupilot.Dockerfile
      args:
        VERSION: ${ARDUPILOT_VERSION:-4.6.3}
        VEHICLE: Copter
        BINARY: arducopter
        DEFAULTS: default_params/copter.parm
    command: [--model=+]

  arduplane:
    <<: *ardupilot
    profiles: [arduplane]
    image: offboard-arduplane:${ARDUPILOT_VERSION:-4.6.3}
    build:
      context: sitl
      dockerfile: ardupilot.Dockerfile
      args:
        VERSION: ${ARDUPILOT_VERSION:-4.6.3}
        VEHICLE: Plane
        BINARY: arduplane
        DEFAULTS: models/plane.parm
    command: [--model=plane]

  mosquitto:
    profiles: [mqtt, controller]
    image: eclipse-mosquitto:${MOSQUITTO_VERSION:-2.0.22}
    command: [mosquitto, -c, /mosquitto-no-auth.conf]
    ports:
      - ${BIND_ADDRESS:-127.0.0.1}:${MQTT_PORT:-1883}:1883
    healthcheck:
      test: [CMD, mosquitto_pub, -t, health, -n]
      interval: 5s
      retries: 10

  controller:
    profiles: [controller]
    build:
      context: .
      dockerfile: sitl/controller.Dockerfile
      args:
        PYTHON_VERSION: ${PYTHON_VERSION:-3.12}
    command:
      - fly
      - ${MISSION:-figure-eight}
      - --connect=tcpout://vehicle:5760
      - --mqtt=mqtt://mosquitto:1883
      - --yes
    stop_grace_period: 30s # time to hand the vehicle over and close the records
    depends_on:
      mosquitto:
        condition: service_healthy
    volumes:
      - ./missions:/data/missions:ro
      - ./runs:/data/runs

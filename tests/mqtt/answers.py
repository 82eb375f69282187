"""Reads and obeys one message at once, with no queue before it."""

from offboard.mqtt.commands import Commands, Reply, read


def answer(controls, payload, now_s):
    command = read(payload, False, now_s)
    return command if isinstance(command, Reply) else Commands(controls).obey(command, now_s)

"""This module picks the transport that a URL names."""

from offboard.mavlink.endpoint import SerialEndpoint, parse_url
from offboard.mavlink.tcp import TcpClient, TcpServer
from offboard.mavlink.transport import Transport
from offboard.mavlink.udp import UdpTransport


def make_transport(url: str) -> Transport:
    """Give the transport for a URL. It is not open yet."""
    endpoint = parse_url(url)
    if isinstance(endpoint, SerialEndpoint):
        from offboard.mavlink.serial_port import SerialPort

        return SerialPort(endpoint)
    if endpoint.scheme == "tcpout":
        return TcpClient(endpoint)
    return TcpServer(endpoint) if endpoint.scheme == "tcpin" else UdpTransport(endpoint)

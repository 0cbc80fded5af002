"""The iperf3 command lines that load a network."""


def server_command(port: int, seconds: float) -> list[str]:
    """It serves one client, or gives up a little after that client would have finished."""
    limit = ["timeout", f"{seconds + 30:.0f}"]
    return [*limit, "iperf3", "--server", "--one-off", "--forceflush", "--port", str(port)]


def client_command(
    address: str, port: int, seconds: float, mbps: float | None, udp: bool
) -> list[str]:
    command = ["iperf3", "--client", address, "--port", str(port), "--json"]
    command += ["--time", f"{max(seconds, 1):.0f}", "--connect-timeout", "5000"]
    if mbps:
        command += ["--bitrate", f"{mbps * 1e6:.0f}", "--length", "1400"]
    return [*command, "--udp"] if udp else command

# yaml-language-server: $schema=../../docs/configuration.schema.json
# Three services that want different things from one backbone of six switches.
version: 1

switches: {ams: 1, fra: 2, lon: 3, par: 4, mil: 5, mad: 6}
allowed_switches: [ams, fra, lon, par, mil, mad]
locations:
  ams: [52.37, 4.90]
  fra: [50.11, 8.68]
  lon: [51.51, -0.13]
  par: [48.86, 2.35]
  mil: [45.46, 9.19]
  mad: [40.42, -3.70]

link_data: links.csv
criteria:
  # A column of the link table. A path's uptime is the product of its links'.
  uptime: multiplicative

policies:
  cloud-vr:
    max: {delay: 20ms, loss: 0.5%}
    min: {bandwidth: 50Mbps}
    prefer: [cost, delay]
  gaming:
    max: {delay: 30ms, jitter: 3ms}
    prefer: {delay: 2, jitter: 1}
    hold: 30s
  bulk:
    min: {uptime: 99.5%}
    prefer: [cost, bandwidth]
    avoid: {links: [[lon, mad]]}
    otherwise: drop

services:
  # Two services share an address, told apart by protocol and port.
  render:
    address: 10.100.0.1
    protocol: tcp
    port: 8443
    targets:
      - {address: 10.0.0.2, at: {switch: fra, port: 1}, capacity: 400Mbps}
      - {address: 10.0.0.4, at: {switch: par, port: 1}, capacity: 200Mbps}
    policy: cloud-vr
    ingresses: [ams, lon, mil, mad]
    demand: {lon: 100Mbps, default: 50Mbps}
    priority: 10
    health: tcp
  arena:
    address: 10.100.0.1
    protocol: udp
    port: 27015
    targets: [10.0.0.1, 10.0.0.5]
    policy: gaming
    health: {method: ping, interval: 500ms}
  backup:
    address: 10.100.0.2
    targets: [10.0.0.3]
    policy: bulk
    priority: -1

# Uncomment and save to empty a switch before maintenance.
# drain: {switches: [par]}

# Every key and form of version 1. Each later release must read this file as it stands:
# add to it, and never change what is here.
version: 1
http: {listen: "0.0.0.0:9700", token_file: token.txt}
switches:
  ams: 1
  fra: 0x2
  lon: "00:00:00:00:00:00:00:03"
  par: "000000000000001a"
locations:
  ams: [52.37, 4.9]
  lon: [51.51, -0.13]
allowed_switches: [ams, fra, lon, par, 5]
link_data: links.csv
default_cost: 7.5
criteria:
  risk: additive
  mtu: {kind: bottleneck, default: 1500}
  uptime: {kind: multiplicative}
policies:
  gold:
    max: {delay: 40ms, jitter: 500us, loss: 0.5%, cost: 12.5, hops: 6, load: 0.8, risk: 3}
    min: {bandwidth: 20Mbps, mtu: 1400, uptime: 99%}
    prefer: [cost, delay]
    otherwise: drop
    margin: 25%
    hold: 1min
    avoid:
      switches: [par]
      links: [[ams, lon], {a: ams, b: fra, a_port: 2, b_port: 4}]
  weighted:
    prefer: {cost: 2, delay: 1}
  even:
    prefer: balanced
    otherwise: closest
services:
  render:
    address: 10.100.0.1
    protocol: tcp
    port: 8080
    targets:
      - 10.0.0.2
      - {address: 10.0.0.3, at: {switch: lon, port: 9}, capacity: 1G}
    policy: gold
    ingresses: [ams, 5]
    demand: {ams: 30Mbps, default: 5Mbps}
    priority: 10
    health: {method: tcp, port: 8081, interval: 500ms, misses: 5}
  game:
    address: 10.100.0.1
    protocol: udp
    targets: 10.0.0.4
    policy: {prefer: jitter}
    demand: 500kbps
    health: ping
  backup:
    address: 10.100.0.2
    targets: [10.0.0.2]
drain:
  switches: [fra]
  links: [[fra, lon]]
  targets: [10.0.0.3]
probing: {budget: 400, period: 3s, stats_period: 1500ms}
search: {period: 2s, engine: best-first, max_labels: 50000, sample: 4}
install:
  confirm_timeout: 5s
  linger: 750ms
  audit_period: 2min
  connection_idle: 1h
  failover: false
limits: {hosts: 1000, hosts_per_port: 50, connections: 2000, packet_in_rate: 80}

# yaml-language-server: $schema=pareto-sdn.schema.json
#
# Change the addresses to yours, check the file with `pareto-sdn check FILE`, and start the
# controller with `pareto-sdn run FILE`. It reloads the file whenever you save it.
# Times and rates need a unit: 40ms, 10s, 20Mbps, 10G.
version: 1

# The page, the API and the metrics. Any address but loopback needs a token.
http:
  listen: "127.0.0.1:9653"
  # token_file: token.txt

# Keep events in this SQLite file, so that they outlive a restart.
history: events.db

# Names for datapath ids. An id works wherever a name does, so these are optional.
# switches:
#   ams: 1
#   fra: 0x2
#   lon: "00:00:00:00:00:00:00:03"

# What cannot be measured: each link's cost and real capacity, as CSV or .xlsx such as
#     a,b,cost,capacity
#     ams,fra,0.4,100Mbps
# link_data: links.csv

# The switches answer for the gateway, and route between subnets and to what is behind routers.
# gateway: 10.0.0.254/24
# networks:
#   branch: {prefixes: [192.168.4.0/22], via: 10.0.0.4}

# Broadcasts among each switch's edge ports, for DHCP and VRRP.
# lan: true

policies:
  interactive:
    # The SLA, over the whole path and one way. Criteria: delay, jitter, loss, bandwidth,
    # cost, hops, and the target's load.
    max: {delay: 40ms}
    min: {bandwidth: 20Mbps}
    # Among the paths that meet it: in this order; or weights {cost: 2, delay: 1}; or balanced.
    prefer: [cost, delay]
    # If no path meets it: the closest miss, or drop.
    otherwise: closest
    # avoid: {switches: [lon], links: [[ams, fra]]}

services:
  render:
    # Clients connect here. No host has this address: the controller answers its ARP.
    address: 10.100.0.1
    # Ordinary hosts that run the service, with nothing set up on them.
    targets: [10.0.0.2, 10.0.0.3]
    policy: interactive
    # Take one port only, so that other services can share the address.
    # protocol: tcp
    # port: 8080
    # health: tcp
    # Bandwidth to book at each ingress, and the most paths to spread it over.
    # demand: 20Mbps
    # split: 2

# Move traffic away before maintenance.
# drain: {switches: [fra], targets: [10.0.0.3]}

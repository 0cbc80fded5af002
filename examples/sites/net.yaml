# Three sites, each with a router and both address families. docs/sites.md runs this in the lab.
version: 1
switches: {ams: 1, fra: 2, lon: 3}
link_data: links.csv

# Each router has a static route, or its default route, to these.
gateway: [10.0.0.254/24, "fd00:10::254/64"]
lan: true

networks:
  office:
    prefixes: [192.168.1.0/24, "fd00:192:168:1::/64"]
    via: [10.0.0.1, "fd00:10::1"]
  frankfurt:
    prefixes: [192.168.2.0/24, "fd00:192:168:2::/64"]
    via: [10.0.0.2, "fd00:10::2"]
  london:
    prefixes: [192.168.3.0/24, "fd00:192:168:3::/64"]
    via: [10.0.0.3, "fd00:10::3"]

policies:
  quick: {max: {delay: 20ms}, prefer: [delay]}

services:
  web:
    address: 203.0.113.1
    targets: [192.168.2.10, 192.168.3.10]
    policy: quick
  web6:
    address: "2001:db8::1"
    targets: ["fd00:192:168:2::10", "fd00:192:168:3::10"]
    policy: quick

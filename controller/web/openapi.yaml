openapi: 3.1.0
info:
  title: pareto-sdn
  version: "1"
  license: {name: Apache-2.0, identifier: Apache-2.0}
  description: >-
    Reads what the controller has measured and decided. Quantities are in base units: seconds,
    bit/s, and shares between 0 and 1. An infinite value, such as the bandwidth of a path with no
    link, is null. Switches go by name; where a switch is asked for, its datapath id also works,
    and for an ingress a client's address. Names may be given in any letter case.
    Later versions may add members to any answer.
security: [{}, {token: []}]

paths:
  /api/v1/status:
    get:
      operationId: getStatus
      summary: Counts, and notices of whatever needs a look
      responses:
        "200":
          description: The status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/topology:
    get:
      operationId: getTopology
      summary: Switches, links (each once) and hosts
      responses:
        "200":
          description: The topology.
          content:
            application/json:
              schema:
                type: object
                required: [switches, links, hosts]
                properties:
                  switches: {type: array, items: {$ref: "#/components/schemas/Switch"}}
                  links:
                    type: array
                    items:
                      $ref: "#/components/schemas/Ends"
                      required: [state]
                      properties: {state: {$ref: "#/components/schemas/LinkState"}}
                  hosts: {type: array, items: {$ref: "#/components/schemas/Host"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/host-paths:
    get:
      operationId: getHostPaths
      summary: The paths of traffic that has no policy
      responses:
        "200":
          description: One from each switch to each host or prefix elsewhere that it has lately sent to.
          content:
            application/json:
              schema:
                type: object
                required: [paths]
                properties:
                  paths: {type: array, items: {$ref: "#/components/schemas/HostPath"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/links:
    get:
      operationId: getLinks
      summary: The measurements of each direction of every link
      responses:
        "200":
          description: The links, and the rows of the link table that match none.
          content:
            application/json:
              schema:
                type: object
                required: [links, unmatched_rows]
                properties:
                  links: {type: array, items: {$ref: "#/components/schemas/Link"}}
                  unmatched_rows:
                    type: array
                    items:
                      $ref: "#/components/schemas/LinkName"
                      required: [line]
                      properties: {line: {type: integer}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/services:
    get:
      operationId: getServices
      summary: Services, with their policies and targets
      responses:
        "200":
          description: In the configuration's order.
          content:
            application/json:
              schema:
                type: object
                required: [services]
                properties:
                  services: {type: array, items: {$ref: "#/components/schemas/Service"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/flows:
    get:
      operationId: getFlows
      summary: Flows, with their policies
      responses:
        "200":
          description: In the configuration's order. Their routes have their names as `service`.
          content:
            application/json:
              schema:
                type: object
                required: [flows]
                properties:
                  flows: {type: array, items: {$ref: "#/components/schemas/Flow"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/routes:
    get:
      operationId: getRoutes
      summary: The path chosen for each service at each ingress
      parameters:
        - &service {name: service, in: query, schema: {type: string}}
        - &ingress {name: ingress, in: query, schema: {type: string}}
        - {name: a, in: query, description: "With b: only those on a link between these switches.", schema: {type: string}}
        - {name: b, in: query, schema: {type: string}}
        - {name: switch, in: query, description: "Only those that begin at it, pass it or end at it.", schema: {type: string}}
        - {name: target, in: query, description: Only those with a branch to this address., schema: {type: string}}
        - {name: state, in: query, schema: {$ref: "#/components/schemas/RouteState"}}
        - name: detours
          in: query
          description: Whether to list each route's detours.
          schema: {type: boolean, default: false}
      responses:
        "200":
          description: The routes that pass every filter given.
          content:
            application/json:
              schema:
                type: object
                required: [routes]
                properties:
                  routes: {type: array, items: {$ref: "#/components/schemas/Route"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/front:
    get:
      operationId: getFront
      summary: The Pareto-optimal paths that one route is chosen from
      parameters: &route
        - {name: service, in: query, required: true, schema: {type: string}}
        - {name: ingress, in: query, required: true, schema: {type: string}}
      responses:
        "200":
          description: The front, on the last snapshot.
          content: {application/json: {schema: {$ref: "#/components/schemas/Front"}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/explain:
    get:
      operationId: getExplanation
      summary: An explanation of why one route goes where it goes
      parameters: *route
      responses:
        "200":
          description: The route with its detours and last move, its front, and the verdicts.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Explanation"
                required: [route]
                properties: {route: {$ref: "#/components/schemas/Route"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/events:
    get:
      operationId: getEvents
      summary: Moves and other events
      parameters:
        - *service
        - *ingress
        - &kind {name: kind, in: query, schema: {$ref: "#/components/schemas/EventKind"}}
        - &since
          name: since
          in: query
          description: How long ago, as in 10min, or an ISO 8601 time, which is UTC unless it says.
          schema: {type: string}
        - &until {name: until, in: query, description: Written like since., schema: {type: string}}
        - name: after
          in: query
          description: Only events with a higher number. Pass the last answer's `latest`.
          schema: {type: integer, minimum: 0}
        - &before
          name: before
          in: query
          description: Only those with a lower number. Pass the first of an answer that was cut.
          schema: {type: integer, minimum: 0}
        - {name: incident, in: query, schema: {type: integer, minimum: 0}}
        - &limit
          name: limit
          in: query
          description: Only this many of the newest, and never more than 1,000.
          schema: {type: integer, minimum: 0}
      responses:
        "200":
          description: Oldest first. With no history, numbers start again at 1 when the controller does.
          content:
            application/json:
              schema:
                type: object
                required: [latest, total, events]
                properties:
                  latest: &latest {type: integer, description: The newest event's number; 0 with none.}
                  total: &total {type: integer, description: "How many pass the filters, listed or not."}
                  events: {type: array, items: {$ref: "#/components/schemas/Event"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/incidents:
    get:
      operationId: getIncidents
      summary: Each cause, with how many events and moves came of it
      parameters: [*service, *ingress, *kind, *since, *until, *before, *limit]
      responses:
        "200":
          description: Those with any event that passes the filters, oldest first.
          content:
            application/json:
              schema:
                type: object
                required: [latest, total, incidents]
                properties:
                  latest: *latest
                  total: *total
                  incidents: {type: array, items: {$ref: "#/components/schemas/Incident"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/drains:
    get:
      operationId: getDrains
      summary: What each drain still carries
      responses:
        "200":
          description: Links, then switches, then targets.
          content:
            application/json:
              schema:
                type: object
                required: [safe, doubt, drains]
                properties:
                  safe: {type: boolean, description: "All are safe, and there is no doubt."}
                  doubt: {type: string, description: Why this list may not be the file's. Else empty.}
                  drains: {type: array, items: {$ref: "#/components/schemas/Drain"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/what-if:
    post:
      operationId: whatIf
      summary: What a policy would pick for any source and targets; changes nothing
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [source, targets]
              additionalProperties: false
              properties:
                source: {type: [string, integer], description: A switch.}
                targets:
                  type: array
                  minItems: 1
                  maxItems: 64
                  items: {type: [string, integer], description: A host's address or a switch.}
                policy:
                  type: [string, object]
                  description: >-
                    A policy's name, or a policy written as in the configuration file. The default
                    is the lowest delay.
                demand:
                  type: [number, string]
                  description: What the path must have room for, in bit/s or as in 20Mbps.
            example:
              source: ams
              targets: [fra, 10.0.0.3]
              policy: {max: {delay: 40ms}, prefer: [cost, delay]}
      responses:
        "200":
          description: The front and the verdicts, on the last snapshot.
          content: {application/json: {schema: {$ref: "#/components/schemas/Explanation"}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/targets/{address}/load:
    put:
      operationId: reportLoad
      summary: Report a target's load, which policies can bound and prefer
      parameters:
        - {name: address, in: path, required: true, schema: {type: string}, example: 10.0.0.2}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [load]
              additionalProperties: false
              properties: {load: {type: number, minimum: 0}}
            example: {load: 0.4}
      responses:
        "200":
          description: The report was taken.
          content:
            application/json:
              schema:
                type: object
                required: [address, load]
                properties: {address: {type: string}, load: {type: number}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/reload:
    post:
      operationId: reload
      summary: Read the configuration and the link table again
      requestBody:
        required: true
        description: Not read, but the content type must be JSON.
        content: {application/json: {schema: {type: object}, example: {}}}
      responses:
        "200":
          description: The new configuration is in force.
          content:
            application/json:
              schema:
                type: object
                required: [warnings, changes, last_change]
                properties:
                  warnings: {type: array, items: {type: string}}
                  changes: {type: array, items: {type: string}, description: For people.}
                  last_change:
                    description: The last reload that changed anything, which may be this one.
                    oneOf: [{$ref: "#/components/schemas/Event"}, {type: "null"}]
        "422":
          description: It has errors, listed one a line. The old configuration stays in force.
          content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/openapi.json:
    get:
      operationId: getDescription
      summary: This description
      responses:
        "200":
          description: An OpenAPI document.
          content: {application/json: {schema: {type: object, additionalProperties: true}}}
        default: {$ref: "#/components/responses/Error"}

  /metrics:
    get:
      operationId: getMetrics
      summary: Series for Prometheus
      responses:
        "200":
          description: Prometheus's text format.
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}

  /healthz:
    get:
      operationId: getHealth
      summary: Whether every background task runs; 503 if not
      security: []
      responses:
        "200":
          description: Healthy.
          content:
            application/json:
              schema: {type: object, required: [healthy], properties: {healthy: {const: true}}}
        default: {$ref: "#/components/responses/Error"}

  /readyz:
    get:
      operationId: getReadiness
      summary: Whether discovery has settled and the first round is done; 503 if not
      security: []
      responses:
        "200":
          description: Ready.
          content:
            application/json:
              schema: {type: object, required: [ready], properties: {ready: {const: true}}}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Needed if the configuration sets a token.}

  responses:
    Error:
      description: >-
        400 a bad request; 401 a missing or wrong token; 403 another site or host name; 404 an
        unknown path or name; 405 another method; 411 a body in chunks; 413 a body over 16,384
        bytes; 415 a body that is not declared as JSON; 503 busy or not ready, so try again, or
        a standby, which answers only the status, events, incidents, loads and reloads.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}

  schemas:
    Error:
      type: object
      required: [error, status]
      properties:
        error: {type: string, description: For people.}
        status: {type: integer, description: The HTTP status.}
        master:
          type: [string, "null"]
          description: Only from a standby. The master's address, if one is known.

    Cluster:
      type: object
      required: [name, role, summary, master, generation, etcd_answers, members]
      properties:
        name: {type: string}
        role: {enum: [master, standby], description: Of the controller that answers.}
        summary: {type: string, description: "For people: who is in charge."}
        master:
          description: While etcd does not answer, a standby gives the one that was last named.
          oneOf: [{$ref: "#/components/schemas/Member"}, {type: "null"}]
        generation: {type: integer, description: Rises with each takeover.}
        etcd_answers: {type: boolean}
        members:
          type: array
          description: The controller that answers is the first.
          items: {$ref: "#/components/schemas/Member"}

    Member:
      type: object
      required: [host, url, version, switches, is_master, differs_in]
      properties:
        host: {type: string}
        url:
          type: [string, "null"]
          description: Null for one that listens only on another machine's loopback.
        version: {type: string}
        switches: {type: integer, description: How many answer it.}
        is_master: {type: boolean}
        differs_in:
          type: array
          description: The sections of its configuration that differ from the first member's.
          items: {type: string}

    Status:
      type: object
      required:
        [version, framework, engine, ready, healthy, cluster, switches, links, hosts, routes, notices]
      properties:
        version: {type: string}
        framework: {type: string, examples: [ryu 4.34]}
        engine: {type: string, description: Of the last round; empty before the first.}
        ready: {type: boolean}
        healthy: {type: boolean}
        cluster:
          description: Null for a controller on its own. A standby counts only its own switches.
          oneOf: [{$ref: "#/components/schemas/Cluster"}, {type: "null"}]
        switches:
          type: object
          required: [known, connected, conntrack]
          properties:
            known: {type: integer}
            connected: {type: integer}
            conntrack: {type: integer, description: The connected ones whose conntrack is used.}
        links:
          type: object
          description: A link's two directions count as one.
          required: [known, up]
          properties: {known: {type: integer}, up: {type: integer}}
        hosts: {type: integer}
        routes: {$ref: "#/components/schemas/RouteCounts"}
        notices: {type: array, items: {$ref: "#/components/schemas/Notice"}}

    Notice:
      type: object
      required: [kind, severity, title, count, examples]
      properties:
        kind:
          enum:
            - fault
            - config_error
            - switch_disconnected
            - link_down
            - target_unhealthy
            - losing_route
            - lossy_link
            - metered_port
            - connections_full
            - connections_throttled
            - needs_conntrack
            - plain_switch
            - drained_target
            - full_switch
            - probe_budget
            - stand_in_engine
            - config_warning
            - unmatched_row
            - link_without_row
            - assumed_value
            - unprotected_route
            - approximate_front
            - refused_demand
            - exposed_booking
            - limited_route
            - program_failed
            - function_failed
            - address_clash
            - drain
            - drain_in_use
            - unmatched_name
            - switch_mute
            - unusable_switch
            - refused_connection
            - foreign_rule
            - foreign_miss
            - uncounted_switch
            - refused_link
            - unsensed_link
            - host_on_two_ports
            - missing_router
            - outside_prefixes
            - limit_reached
            - lan_port
            - log_dropped
            - history_failed
            - no_master
            - no_standby
            - etcd_away
            - config_differs
            - role_refused
        severity: {enum: [error, warning, info]}
        title: {type: string}
        count: {type: integer}
        examples: {type: array, maxItems: 20, items: {type: string}}

    Switch:
      type: object
      required:
        - name
        - datapath_id
        - connected
        - answering
        - usable
        - flows
        - groups
        - has_failover
        - has_meters
        - has_conntrack
        - drained
        - latitude
        - longitude
      properties:
        name: {type: string, description: The datapath id in decimal if it was given no name.}
        datapath_id: {type: string, pattern: "^0x[0-9a-f]{16}$"}
        connected: {type: boolean}
        answering: {type: boolean, description: "False while it is mute, or not connected."}
        usable: {type: boolean, description: "False if it lacks something that we need. A notice says what."}
        flows: {type: integer}
        groups: {type: integer}
        has_failover: {type: boolean}
        has_meters: {type: boolean}
        has_conntrack: {type: boolean, description: False also while install.conntrack is off.}
        drained: {type: boolean}
        latitude: {type: [number, "null"]}
        longitude: {type: [number, "null"]}

    Host:
      type: object
      description: A prefix or a target behind a router has that router's MAC and place.
      required: [address, mac, switch, port, vlan, network]
      properties:
        address: {type: string, description: "An address of either family, or a prefix."}
        mac: {type: string}
        switch: {type: string}
        port: {type: integer}
        vlan: {type: [integer, "null"]}
        network: {type: [string, "null"], description: Null unless it is behind a router.}

    HostPath:
      $ref: "#/components/schemas/Path"
      required: [ingress, to, delay, traffic, reason, age]
      properties:
        ingress: {type: string}
        to: {type: string, description: "A host's address, or a prefix."}
        delay: {type: [number, "null"], description: Null while one of its links is out of use.}
        traffic: {type: number, description: 0 below 100 kbit/s.}
        reason: {enum: [placed, failure, drain, shorter, room, spread], description: Why it took this path.}
        age: {type: number, description: Seconds since then.}

    Ends:
      type: object
      description: One direction of a link.
      required: [src, src_port, dst, dst_port]
      properties:
        src: {type: string}
        src_port: {type: integer}
        dst: {type: string}
        dst_port: {type: integer}

    LinkName:
      type: object
      description: A link as the operator names it. With no ports, every link between the two.
      required: [a, b, a_port, b_port]
      properties:
        a: {type: string}
        b: {type: string}
        a_port: {type: [integer, "null"]}
        b_port: {type: [integer, "null"]}

    LinkState:
      description: Only a link that is up takes new paths. Unverified means a switch is away.
      enum: [up, unverified, port down, silent, damped]

    Link:
      $ref: "#/components/schemas/Ends"
      description: The values are null while the link is down.
      required:
        [state, drained, has_row, delay, delay_median, delay_p90, jitter, loss, traffic_loss,
         probe_loss, full_size_loss, capacity, available, background, cost, own, assumed, age]
      properties:
        state: {$ref: "#/components/schemas/LinkState"}
        drained: {type: boolean}
        has_row: {type: boolean, description: Whether the link table names it.}
        delay: {type: [number, "null"], description: "The floor, with no queue."}
        delay_median: {type: [number, "null"]}
        delay_p90: {type: [number, "null"], description: What nine packets in ten get. Bounds are judged by it.}
        jitter: {type: [number, "null"]}
        loss: {type: [number, "null"], description: The worst of the next three.}
        traffic_loss: {type: [number, "null"], description: By the counters at its two ends.}
        probe_loss: {type: [number, "null"], description: Of small probes.}
        full_size_loss: {type: [number, "null"], description: "Of full-size probes, where that is clearly more."}
        capacity: {type: [number, "null"]}
        available: {type: [number, "null"]}
        background: {type: [number, "null"], description: "Traffic of no route: the least of the last seconds."}
        cost: {type: [number, "null"]}
        own: {$ref: "#/components/schemas/Values", description: The operator's own criteria.}
        assumed:
          type: array
          description: The values that are a default or a port's claim, for want of a measurement or a row.
          items: {type: string}
        age:
          type: object
          description: Seconds since each measurement; null for never.
          required: [delay, loss, rate]
          properties:
            delay: {type: [number, "null"]}
            loss: {type: [number, "null"]}
            rate: {type: [number, "null"]}

    Values:
      type: object
      description: By criterion. Null stands for infinity.
      additionalProperties: {type: [number, "null"]}

    Policy:
      type: object
      required: [name, max, min, prefer, choose, otherwise, avoid, margin, hold]
      properties:
        name: {type: string}
        max: {$ref: "#/components/schemas/Values"}
        min: {$ref: "#/components/schemas/Values"}
        prefer:
          oneOf:
            - {type: array, items: {type: string}, description: Criteria in order.}
            - {type: object, additionalProperties: {type: number}, description: Weights.}
            - {const: balanced}
        choose: {type: [string, "null"], description: "The function that picks, as module:function."}
        otherwise: {enum: [closest, drop]}
        avoid:
          type: object
          required: [switches, links]
          properties:
            switches: {type: array, items: {type: string}}
            links: {type: array, items: {$ref: "#/components/schemas/LinkName"}}
        margin: {type: number}
        hold: {type: number}

    Service:
      type: object
      required:
        [name, address, protocol, port, protocols, ports, udp, priority, split, policy, state,
         routes, margin, targets]
      properties:
        name: {type: string}
        address: {type: string}
        protocol: {enum: [tcp, udp, null], description: The first of its protocols.}
        port: {type: [integer, "null"], description: The first of its ports.}
        protocols: {type: array, items: {enum: [tcp, udp]}, description: Empty for all.}
        ports:
          type: array
          items: {type: [integer, string]}
          description: Empty for all. A range is text, such as 8000-8100.
        udp: {enum: [follow, stay]}
        priority: {type: integer}
        split: {type: integer, description: The most branches of one route.}
        policy: {$ref: "#/components/schemas/Policy"}
        state:
          description: That of its worst route; idle if it has none.
          enum: [met, degraded, down, idle]
        routes: {$ref: "#/components/schemas/RouteCounts"}
        margin: {type: [number, "null"], description: The least of its routes' margins.}
        targets: {type: array, items: {$ref: "#/components/schemas/Target"}}

    Flow:
      type: object
      required:
        [name, from, to, protocols, ports, dscp, priority, split, policy, state, routes, margin,
         targets]
      properties:
        name: {type: string}
        from: {type: array, items: {type: string}, description: Addresses and prefixes. Empty for anyone.}
        to: {type: string, description: "A host's address, or a network's name."}
        protocols: {type: array, items: {enum: [tcp, udp, icmp]}, description: Empty for all.}
        ports: {type: array, items: {type: [integer, string]}, description: As a service's.}
        dscp: {type: [integer, "null"]}
        priority: {type: integer}
        split: {type: integer}
        policy: {$ref: "#/components/schemas/Policy"}
        state: {enum: [met, degraded, down, idle]}
        routes: {$ref: "#/components/schemas/RouteCounts"}
        margin: {type: [number, "null"]}
        targets:
          type: array
          items: {$ref: "#/components/schemas/Target"}
          description: One, whose address is `to`.

    Target:
      type: object
      required:
        [address, switch, port, site, healthy, backup, drained, quiet_for, load, capacity, routes]
      properties:
        address: {type: string}
        switch: {type: [string, "null"], description: Null until the target has been found.}
        port: {type: [integer, "null"]}
        site: {type: [string, "null"], description: "The switch where it is, was last seen, or is pinned."}
        healthy: {type: boolean}
        backup: {type: boolean}
        drained: {type: boolean}
        quiet_for:
          type: [number, "null"]
          description: Seconds since its last packet of this service. Null unless it is drained.
        load: {type: [number, "null"], description: Null with no fresh report.}
        capacity: {type: [number, "null"]}
        routes: {type: integer, description: How many of the service's routes end here.}

    RouteState: {enum: [met, degraded, down]}

    RouteCounts:
      type: object
      required: [met, degraded, down]
      properties: {met: {type: integer}, degraded: {type: integer}, down: {type: integer}}

    Path:
      type: object
      required: [nodes, links]
      properties:
        nodes: {type: array, items: {type: string}}
        links: {type: array, items: {$ref: "#/components/schemas/Ends"}}

    Route:
      $ref: "#/components/schemas/Path"
      description: >-
        What the switches have confirmed. It has no nodes while traffic is dropped. The path, target
        and detours are those of its heaviest branch, and each value is the worst of any branch.
      required:
        - service
        - ingress
        - state
        - cause
        - target
        - admitted
        - demand
        - shortage
        - exposed
        - branches
        - values
        - margin
        - front_size
        - approximate
        - protected_links
        - unprotected_links
        - traffic
        - last_move
      properties:
        service: {type: string}
        ingress: {type: string}
        state: {$ref: "#/components/schemas/RouteState"}
        cause: {type: string, description: "Why it is degraded or down, or that it uses something drained."}
        target: {type: [string, "null"]}
        admitted: {type: boolean, description: "It has a path, and any demand that it has is booked."}
        demand: {$ref: "#/components/schemas/Rates"}
        shortage: {oneOf: [{$ref: "#/components/schemas/Shortage"}, {type: "null"}]}
        exposed: {type: string, description: Why no meters protect its booking. Empty if they do.}
        branches:
          type: array
          description: The heaviest first. A route that is not split has one.
          items: {$ref: "#/components/schemas/Branch"}
        values: {$ref: "#/components/schemas/Values"}
        margin:
          type: [number, "null"]
          description: The least share of any bound that is left; negative past a bound.
        front_size: {type: integer}
        approximate: {type: boolean}
        protected_links: {type: integer, description: With a detour installed both ways.}
        unprotected_links: {type: integer}
        traffic: {$ref: "#/components/schemas/Rates", description: "What it is sent, before any meter."}
        last_move: {oneOf: [{$ref: "#/components/schemas/Event"}, {type: "null"}]}
        detours: &detours
          type: array
          description: For each link, a way from its near end to the target without it, or null.
          items: &detour {oneOf: [{$ref: "#/components/schemas/Path"}, {type: "null"}]}
        reply_detours: &reply_detours
          type: array
          description: The same for replies, from each link's far end to the ingress.
          items: *detour

    Branch:
      $ref: "#/components/schemas/Path"
      required: [weight, target, limits, traffic]
      properties:
        weight: {type: number, description: Its share of the route's flows.}
        target: {type: string}
        limits:
          type: object
          description: Meters drop what it sends beyond these, to protect bookings. Null for none.
          required: [to_target, from_target]
          properties: {to_target: {type: [number, "null"]}, from_target: {type: [number, "null"]}}
        traffic: {$ref: "#/components/schemas/Rates", description: What its meters pass.}
        detours: *detours
        reply_detours: *reply_detours

    Rates:
      type: object
      required: [to_target, from_target]
      properties: {to_target: {type: number}, from_target: {type: number}}

    Shortage:
      type: object
      description: The link or the target that has no room for a refused demand.
      required: [link, target, capacity, booked, holders]
      properties:
        link: {oneOf: [{$ref: "#/components/schemas/Ends"}, {type: "null"}]}
        target: {type: [string, "null"]}
        capacity: {type: number, description: Without the traffic that belongs to no route.}
        booked: {type: number}
        holders:
          type: array
          description: The five largest bookings there.
          items:
            type: object
            required: [service, ingress, rate]
            properties: {service: {type: string}, ingress: {type: string}, rate: {type: number}}

    Front:
      type: object
      required: [criteria, approximate, paths]
      properties:
        criteria: {type: array, items: {type: string}, description: Those that were searched.}
        approximate: {type: boolean, description: Some Pareto-optimal paths may be missing.}
        paths:
          type: array
          description: >-
            Best first, with those that break a bound last. A route's path is listed even if it
            has dropped off the front.
          items:
            $ref: "#/components/schemas/Path"
            required: [target, values, breaks, verdict]
            properties:
              target: {type: string}
              values: {$ref: "#/components/schemas/Values"}
              breaks:
                type: array
                description: The criteria whose bounds it breaks, or "target capacity".
                items: {type: string}
              verdict: {type: string, description: "Why it won, lost or was ruled out."}

    Explanation:
      $ref: "#/components/schemas/Front"
      required: [policy, summary, winner, current]
      properties:
        policy: {$ref: "#/components/schemas/Policy"}
        summary: {type: string}
        winner: {type: [integer, "null"], description: The index of the path that the policy picks.}
        current: {type: [integer, "null"], description: The index of the path in use.}

    EventKind: {enum: [move, state, switch, link, target, config, task, cluster]}

    Event:
      type: object
      required:
        [number, time, age, kind, reason, service, ingress, detail, incident, culprit, before,
         after, changes]
      properties:
        number: {type: integer}
        time: {type: string, format: date-time}
        age: {type: number}
        kind: {$ref: "#/components/schemas/EventKind"}
        reason:
          description: Why a route moved; null for other kinds.
          enum: [placed, failure, sla, better, target, drain, config, refused, plan, null]
        service: {type: [string, "null"]}
        ingress: {type: [string, "null"]}
        detail: {type: string}
        incident: {type: integer, description: The number of its incident's first event.}
        culprit: {oneOf: [{$ref: "#/components/schemas/Culprit"}, {type: "null"}]}
        before: &course
          description: Of a move. Null where the route has no path.
          oneOf: [{$ref: "#/components/schemas/Course"}, {type: "null"}]
        after: *course
        changes: {type: array, items: {type: string}, description: "Of a reload, for people."}

    Culprit:
      type: object
      description: The link, the switch or the target that has changed.
      required: [link, switch, target, before, after, detail]
      properties:
        link: {oneOf: [{$ref: "#/components/schemas/Ends"}, {type: "null"}]}
        switch: {type: [string, "null"]}
        target: {type: [string, "null"]}
        before: &side
          type: object
          description: Its values by criterion, or a few words under "state".
          additionalProperties: {type: [number, string, "null"]}
        after: *side
        detail: {type: string, description: "The same, for people."}

    Course:
      type: object
      description: A route on one side of a move.
      required: [branches, values]
      properties:
        branches:
          type: array
          items:
            $ref: "#/components/schemas/Path"
            required: [weight, target]
            properties: {weight: {type: number}, target: {type: string}}
        values:
          $ref: "#/components/schemas/Values"
          description: At the move. For a path that had failed, the last ones that it had.

    Incident:
      type: object
      required: [number, first, last_time, events, moves]
      properties:
        number: {type: integer}
        first: {$ref: "#/components/schemas/Event", description: Whether or not it passes the filters.}
        last_time: {type: string, format: date-time}
        events: {type: integer, description: How many of its events pass the filters.}
        moves: {type: integer, description: How many of those are moves.}

    Drain:
      type: object
      required: [kind, name, safe, matches, detail, routes, detours, host_paths, has_traffic]
      properties:
        kind: {enum: [link, switch, target]}
        name: {type: string}
        safe: {type: boolean, description: It may be unplugged.}
        matches: {type: boolean, description: Whether the network has any such thing.}
        detail: {type: string, description: For people.}
        routes: &keys
          type: array
          items:
            type: object
            required: [service, ingress]
            properties: {service: {type: string}, ingress: {type: string}}
        detours: *keys
        host_paths: {type: integer, description: Paths for ordinary traffic between hosts.}
        has_traffic: {type: boolean, description: By the counters.}

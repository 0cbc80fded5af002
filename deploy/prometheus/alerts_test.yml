# Each test finds its alert quiet at first, and then firing for the right series only.

rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: routes that are down are counted by service
    interval: 1m
    input_series:
      - series: 'pareto_sdn_service_routes{service="render", state="down"}'
        values: 0x4 3x60
      - series: 'pareto_sdn_service_routes{service="render", state="met"}'
        values: 9x60
    alert_rule_test:
      - {alertname: ParetoSdnRoutesDown, eval_time: 5m, exp_alerts: []}
      - alertname: ParetoSdnRoutesDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, service: render, state: down}
            exp_annotations:
              summary: "render reaches no target from 3 of its ingresses."

  - name: a lasting miss of the SLA alerts, and a brief one does not
    interval: 1m
    input_series:
      - series: 'pareto_sdn_service_routes{service="render", state="degraded"}'
        values: 0x4 2x60
      - series: 'pareto_sdn_service_routes{service="game", state="degraded"}'
        values: 0x6 1 0x50
    alert_rule_test:
      - {alertname: ParetoSdnSlaBroken, eval_time: 6m, exp_alerts: []}
      - alertname: ParetoSdnSlaBroken
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, service: render, state: degraded}
            exp_annotations:
              summary: "render misses its SLA at 2 of its ingresses."

  - name: flapping is judged against the number of routes
    interval: 1m
    input_series:
      - series: 'pareto_sdn_route_moves_total{service="render", reason="better"}'
        values: 0+1x60
      - series: 'pareto_sdn_service_routes{service="render", state="met"}'
        values: 2x60
      - series: 'pareto_sdn_route_moves_total{service="game", reason="better"}'
        values: 0+1x60
      - series: 'pareto_sdn_route_moves_total{service="game", reason="placed"}'
        values: 0+99x60
      - series: 'pareto_sdn_service_routes{service="game", state="met"}'
        values: 20x60
    alert_rule_test:
      - {alertname: ParetoSdnRoutesFlapping, eval_time: 10m, exp_alerts: []}
      - alertname: ParetoSdnRoutesFlapping
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, service: render}
            exp_annotations:
              summary: "The routes of render keep moving. Raise its margin or hold."

  - name: a drained target may be down
    interval: 1m
    input_series:
      - series: 'pareto_sdn_target_healthy{service="render", target="10.0.0.2"}'
        values: 1x4 0x60
      - series: 'pareto_sdn_target_drained{service="render", target="10.0.0.2"}'
        values: 0x60
      - series: 'pareto_sdn_target_healthy{service="render", target="10.0.0.3"}'
        values: 0x60
      - series: 'pareto_sdn_target_drained{service="render", target="10.0.0.3"}'
        values: 1x60
    alert_rule_test:
      - {alertname: ParetoSdnTargetDown, eval_time: 6m, exp_alerts: []}
      - alertname: ParetoSdnTargetDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, service: render, target: 10.0.0.2}
            exp_annotations:
              summary: "10.0.0.2 of render fails its health check."

  - name: only routes that lack a detour are counted
    interval: 1m
    input_series:
      - series: 'pareto_sdn_route_unprotected_links{service="render", ingress="ams"}'
        values: 2x60
      - series: 'pareto_sdn_route_unprotected_links{service="render", ingress="fra"}'
        values: 0x60
    alert_rule_test:
      - {alertname: ParetoSdnRoutesUnprotected, eval_time: 29m, exp_alerts: []}
      - alertname: ParetoSdnRoutesUnprotected
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: info, service: render}
            exp_annotations:
              summary: "render has a link with no detour in 1 of its routes."

  - name: only approximate fronts are counted
    interval: 1m
    input_series:
      - series: 'pareto_sdn_route_front_approximate{service="render", ingress="ams"}'
        values: 1x60
      - series: 'pareto_sdn_route_front_approximate{service="game", ingress="ams"}'
        values: 0x60
    alert_rule_test:
      - {alertname: ParetoSdnFrontsApproximate, eval_time: 29m, exp_alerts: []}
      - alertname: ParetoSdnFrontsApproximate
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: info, service: render}
            exp_annotations:
              summary: "render has an approximate front at 1 of its ingresses."

  - name: a switch that stays away
    interval: 1m
    input_series:
      - series: 'pareto_sdn_switch_connected{switch="ams"}'
        values: 1x4 0x60
    alert_rule_test:
      - {alertname: ParetoSdnSwitchDisconnected, eval_time: 6m, exp_alerts: []}
      - alertname: ParetoSdnSwitchDisconnected
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, switch: ams}
            exp_annotations:
              summary: "The switch ams is not connected."

  - name: a link stays down while its reason changes
    interval: 1m
    input_series:
      - series: 'pareto_sdn_link_down_info{src="ams", dst="fra", reason="silent"}'
        values: 1 1 stale
      - series: 'pareto_sdn_link_down_info{src="ams", dst="fra", reason="damped"}'
        values: _ _ 1x60
      - series: 'pareto_sdn_link_down_info{src="ams", dst="lon", reason="unverified"}'
        values: 1x60
    alert_rule_test:
      - {alertname: ParetoSdnLinkDown, eval_time: 1m, exp_alerts: []}
      - alertname: ParetoSdnLinkDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, src: ams, dst: fra}
            exp_annotations:
              summary: "The link from ams to fra is out of use."

  - name: a link that stays full
    interval: 1m
    input_series:
      - series: 'pareto_sdn_link_utilisation_ratio{src="ams", dst="fra"}'
        values: 0.8x4 0.95x60
    alert_rule_test:
      - {alertname: ParetoSdnLinkSaturated, eval_time: 14m, exp_alerts: []}
      - alertname: ParetoSdnLinkSaturated
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, src: ams, dst: fra}
            exp_annotations:
              summary: "The link from ams to fra is over 90% full."

  - name: a link that keeps losing packets
    interval: 1m
    input_series:
      - series: 'pareto_sdn_link_loss_ratio{src="ams", dst="fra"}'
        values: 0.01x4 0.05x60
    alert_rule_test:
      - {alertname: ParetoSdnLinkLossy, eval_time: 14m, exp_alerts: []}
      - alertname: ParetoSdnLinkLossy
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, src: ams, dst: fra}
            exp_annotations:
              summary: "The link from ams to fra loses over 2% of packets."

  - name: old measurements matter on links that are in use
    interval: 1m
    input_series:
      - series: 'pareto_sdn_link_delay_age_seconds{src="ams", dst="fra"}'
        values: 0+60x60
      - series: 'pareto_sdn_link_up{src="ams", dst="fra"}'
        values: 1x60
      - series: 'pareto_sdn_link_delay_age_seconds{src="ams", dst="lon"}'
        values: 0+60x60
      - series: 'pareto_sdn_link_up{src="ams", dst="lon"}'
        values: 0x60
    alert_rule_test:
      - {alertname: ParetoSdnMeasurementsStale, eval_time: 6m, exp_alerts: []}
      - alertname: ParetoSdnMeasurementsStale
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Link directions whose delay is over a minute old: 1."

  - name: the controller stops answering
    interval: 1m
    input_series:
      - series: 'up{job="pareto-sdn", instance="a"}'
        values: 1x4 0x60
      - series: 'up{job="other", instance="b"}'
        values: 0x60
    alert_rule_test:
      - {alertname: ParetoSdnUnreachable, eval_time: 5m, exp_alerts: []}
      - alertname: ParetoSdnUnreachable
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: pareto-sdn, instance: a}
            exp_annotations:
              summary: "The controller cannot be scraped. With none in charge, routes stay as they are."

  - name: the job is missing
    interval: 1m
    input_series:
      - series: 'up{job="other"}'
        values: 1x60
    alert_rule_test:
      - {alertname: ParetoSdnUnreachable, eval_time: 0m, exp_alerts: []}
      - alertname: ParetoSdnUnreachable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: pareto-sdn}
            exp_annotations:
              summary: "The controller cannot be scraped. With none in charge, routes stay as they are."

  - name: the health check fails
    interval: 1m
    input_series:
      - series: 'pareto_sdn_healthy'
        values: 1x4 0x60
    alert_rule_test:
      - {alertname: ParetoSdnUnhealthy, eval_time: 5m, exp_alerts: []}
      - alertname: ParetoSdnUnhealthy
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The controller fails its health check. See pareto-sdn status."

  - name: a start may take a few minutes
    interval: 1m
    input_series:
      - series: 'pareto_sdn_ready'
        values: 0x60
    alert_rule_test:
      - {alertname: ParetoSdnNotReady, eval_time: 4m, exp_alerts: []}
      - alertname: ParetoSdnNotReady
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Discovery has not settled, or the first round is not done."

  - name: a broken configuration is left in place
    interval: 1m
    input_series:
      - series: 'pareto_sdn_config_last_reload_successful'
        values: 1x4 0x60
    alert_rule_test:
      - {alertname: ParetoSdnReloadRefused, eval_time: 9m, exp_alerts: []}
      - alertname: ParetoSdnReloadRefused
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The new configuration is broken, and a restart would fail. See pareto-sdn check."

  - name: a link has no row
    interval: 1m
    input_series:
      - series: 'pareto_sdn_unmatched_rows'
        values: 0x60
      - series: 'pareto_sdn_links_without_row'
        values: 0x4 1x60
    alert_rule_test:
      - {alertname: ParetoSdnLinkTableMismatch, eval_time: 34m, exp_alerts: []}
      - alertname: ParetoSdnLinkTableMismatch
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: "The link table and the network differ. See pareto-sdn status."

  - name: errors go on, where one alone would pass
    interval: 1m
    input_series:
      - series: 'pareto_sdn_openflow_errors_total{type="flow_mod_failed"}'
        values: 0+2x60
      - series: 'pareto_sdn_openflow_errors_total{type="bad_request"}'
        values: 0x9 1x50
    alert_rule_test:
      - {alertname: ParetoSdnOpenFlowErrors, eval_time: 9m, exp_alerts: []}
      - alertname: ParetoSdnOpenFlowErrors
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, type: flow_mod_failed}
            exp_annotations:
              summary: "Switches keep answering with flow_mod_failed."

  - name: one restart of a task is enough
    interval: 1m
    input_series:
      - series: 'pareto_sdn_task_restarts_total{task="planner"}'
        values: 0x4 1x60
    alert_rule_test:
      - {alertname: ParetoSdnTaskRestarted, eval_time: 4m, exp_alerts: []}
      - alertname: ParetoSdnTaskRestarted
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, task: planner}
            exp_annotations:
              summary: "The task planner died and was restarted. See the log."

  - name: a tenth of the ticks come late
    interval: 1m
    input_series:
      - series: 'pareto_sdn_loop_lag_seconds_bucket{le="0.05"}'
        values: 0+100x9 990+90x50
      - series: 'pareto_sdn_loop_lag_seconds_bucket{le="0.1"}'
        values: 0+100x60
      - series: 'pareto_sdn_loop_lag_seconds_bucket{le="+Inf"}'
        values: 0+100x60
    alert_rule_test:
      - {alertname: ParetoSdnEventLoopSlow, eval_time: 15m, exp_alerts: []}
      - alertname: ParetoSdnEventLoopSlow
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The event loop often stalls for over 50 ms. The controller is short of CPU."

  - name: a switch that is connected but mute
    interval: 1m
    input_series:
      - series: 'pareto_sdn_switch_answering{switch="ams"}'
        values: 1x4 0x60
    alert_rule_test:
      - {alertname: ParetoSdnSwitchMute, eval_time: 6m, exp_alerts: []}
      - alertname: ParetoSdnSwitchMute
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, switch: ams}
            exp_annotations:
              summary: "The switch ams is connected, but does not answer."

  - name: what is drained raises no alert of its own
    interval: 1m
    input_series:
      - {series: 'pareto_sdn_switch_drained{switch="ams"}', values: 1x60}
      - {series: 'pareto_sdn_switch_connected{switch="ams"}', values: 0x60}
      - {series: 'pareto_sdn_switch_answering{switch="ams"}', values: 0x60}
      - {series: 'pareto_sdn_link_drained{src="ams", dst="fra"}', values: 1x60}
      - {series: 'pareto_sdn_link_down_info{src="ams", dst="fra", reason="silent"}', values: 1x60}
      - {series: 'pareto_sdn_link_loss_ratio{src="ams", dst="fra"}', values: 0.5x60}
      - {series: 'pareto_sdn_link_utilisation_ratio{src="ams", dst="fra"}', values: 1x60}
      - {series: 'pareto_sdn_link_delay_age_seconds{src="ams", dst="fra"}', values: 99x60}
      - {series: 'pareto_sdn_link_up{src="ams", dst="fra"}', values: 1x60}
    alert_rule_test:
      - {alertname: ParetoSdnSwitchDisconnected, eval_time: 30m, exp_alerts: []}
      - {alertname: ParetoSdnSwitchMute, eval_time: 30m, exp_alerts: []}
      - {alertname: ParetoSdnLinkDown, eval_time: 30m, exp_alerts: []}
      - {alertname: ParetoSdnLinkLossy, eval_time: 30m, exp_alerts: []}
      - {alertname: ParetoSdnLinkSaturated, eval_time: 30m, exp_alerts: []}
      - {alertname: ParetoSdnMeasurementsStale, eval_time: 30m, exp_alerts: []}

  - name: a drain that stays in use
    interval: 1m
    input_series:
      - {series: 'pareto_sdn_drain_safe{kind="link", name="ams - fra"}', values: 0x60}
      - {series: 'pareto_sdn_drain_safe{kind="switch", name="lon"}', values: 0 1x60}
    alert_rule_test:
      - {alertname: ParetoSdnDrainUnsafe, eval_time: 14m, exp_alerts: []}
      - alertname: ParetoSdnDrainUnsafe
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, kind: link, name: ams - fra}
            exp_annotations:
              summary: "The drained link ams - fra is not safe to unplug."

  - name: a host has a service's address, and the disk is full
    interval: 1m
    input_series:
      - {series: pareto_sdn_address_clashes, values: 0x4 1x60}
      - {series: pareto_sdn_history_troubles, values: 0x4 1x60}
    alert_rule_test:
      - {alertname: ParetoSdnAddressClash, eval_time: 5m, exp_alerts: []}
      - alertname: ParetoSdnAddressClash
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "A host is cut off, as a service has its address. See pareto-sdn status."
      - {alertname: ParetoSdnHistoryTrouble, eval_time: 19m, exp_alerts: []}
      - alertname: ParetoSdnHistoryTrouble
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: "Events are not being saved, or some were lost. See pareto-sdn status."

  - name: a router stops answering
    interval: 1m
    input_series:
      - {series: pareto_sdn_missing_routers, values: 0x4 1x60}
    alert_rule_test:
      - {alertname: ParetoSdnRouterMissing, eval_time: 5m, exp_alerts: []}
      - alertname: ParetoSdnRouterMissing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "A network is cut off, as its router does not answer. See pareto-sdn status."

  - name: a takeover is no alert, and the loss of both masters is
    interval: 1m
    input_series:
      - series: 'pareto_sdn_cluster_master{name="net", instance="a"}'
        values: 1x2 0x60
      - series: 'pareto_sdn_cluster_master{name="net", instance="b"}'
        values: 0x2 1x4 0x60
    alert_rule_test:
      - {alertname: ParetoSdnNoMaster, eval_time: 7m, exp_alerts: []}
      - alertname: ParetoSdnNoMaster
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, name: net}
            exp_annotations:
              summary: "Nobody is in charge of net. Routes stay, and SLAs are not watched."

  - name: a split network has two masters
    interval: 1m
    input_series:
      - series: 'pareto_sdn_cluster_master{name="net", instance="a"}'
        values: 1x60
      - series: 'pareto_sdn_cluster_master{name="net", instance="b"}'
        values: 0x4 1x60
    alert_rule_test:
      - {alertname: ParetoSdnTwoMasters, eval_time: 5m, exp_alerts: []}
      - alertname: ParetoSdnTwoMasters
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, name: net}
            exp_annotations:
              summary: "net has 2 masters, which share no switch."

  - name: without etcd, the alerts say who is in charge
    interval: 1m
    input_series:
      - series: 'pareto_sdn_cluster_master{name="net", instance="a"}'
        values: 1x60
      - series: 'pareto_sdn_cluster_master{name="net", instance="b"}'
        values: 0x60
      - series: 'pareto_sdn_cluster_etcd_up{name="net", instance="a"}'
        values: 1x4 0x60
      - series: 'pareto_sdn_cluster_etcd_up{name="net", instance="b"}'
        values: 1x4 0x60
    alert_rule_test:
      - {alertname: ParetoSdnEtcdAway, eval_time: 5m, exp_alerts: []}
      - alertname: ParetoSdnEtcdAway
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, name: net, instance: a}
            exp_annotations:
              summary: "a cannot use etcd, and stays in charge."
          - exp_labels: {severity: warning, name: net, instance: b}
            exp_annotations:
              summary: "b cannot use etcd, and cannot take over."

  - name: a standby may restart
    interval: 1m
    input_series:
      - series: 'pareto_sdn_cluster_standbys{name="net", instance="a"}'
        values: 1x4 0x60
    alert_rule_test:
      - {alertname: ParetoSdnNoStandby, eval_time: 9m, exp_alerts: []}
      - alertname: ParetoSdnNoStandby
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, name: net, instance: a}
            exp_annotations:
              summary: "No standby of net reaches every switch."

  - name: configurations that differ make one alert
    interval: 1m
    input_series:
      - series: 'pareto_sdn_cluster_differing_configs{name="net", instance="a"}'
        values: 0x4 1x60
      - series: 'pareto_sdn_cluster_differing_configs{name="net", instance="b"}'
        values: 0x4 1x60
    alert_rule_test:
      - {alertname: ParetoSdnConfigsDiffer, eval_time: 14m, exp_alerts: []}
      - alertname: ParetoSdnConfigsDiffer
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, name: net}
            exp_annotations:
              summary: "The controllers of net have different configurations."

  - name: a standby is never ready, and a master must be
    interval: 1m
    input_series:
      - series: 'pareto_sdn_ready{instance="a"}'
        values: 0x60
      - series: 'pareto_sdn_ready{instance="b"}'
        values: 0x60
      - series: 'pareto_sdn_cluster_master{name="net", instance="a"}'
        values: 1x60
      - series: 'pareto_sdn_cluster_master{name="net", instance="b"}'
        values: 0x60
    alert_rule_test:
      - {alertname: ParetoSdnNotReady, eval_time: 4m, exp_alerts: []}
      - alertname: ParetoSdnNotReady
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "Discovery has not settled, or the first round is not done."

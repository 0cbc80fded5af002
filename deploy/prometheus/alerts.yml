# Routes are counted by service, so that one cut link makes one alert and not a hundred.
# Test with:  promtool test rules deploy/prometheus/alerts_test.yml

groups:
  - name: pareto-sdn-services
    rules:
      - alert: ParetoSdnRoutesDown
        expr: pareto_sdn_service_routes{state="down"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} reaches no target from {{ $value }} of its ingresses."

      - alert: ParetoSdnSlaBroken
        expr: pareto_sdn_service_routes{state="degraded"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} misses its SLA at {{ $value }} of its ingresses."

      - alert: ParetoSdnRoutesFlapping
        expr: |
          sum without (reason) (increase(pareto_sdn_route_moves_total{reason=~"better|sla"}[15m]))
            > 5 * sum without (state) (pareto_sdn_service_routes)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The routes of {{ $labels.service }} keep moving. Raise its margin or hold."

      - alert: ParetoSdnTargetDown
        expr: pareto_sdn_target_healthy == 0 unless pareto_sdn_target_drained == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} of {{ $labels.service }} fails its health check."

      - alert: ParetoSdnAddressClash
        expr: pareto_sdn_address_clashes > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A host is cut off, as a service has its address. See pareto-sdn status."

      - alert: ParetoSdnRouterMissing
        expr: pareto_sdn_missing_routers > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A network is cut off, as its router does not answer. See pareto-sdn status."

      - alert: ParetoSdnRoutesUnprotected
        expr: count without (ingress) (pareto_sdn_route_unprotected_links > 0)
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.service }} has a link with no detour in {{ $value }} of its routes."

      - alert: ParetoSdnFrontsApproximate
        expr: sum without (ingress) (pareto_sdn_route_front_approximate) > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.service }} has an approximate front at {{ $value }} of its ingresses."

  - name: pareto-sdn-network
    rules:
      - alert: ParetoSdnSwitchDisconnected
        expr: pareto_sdn_switch_connected == 0 unless pareto_sdn_switch_drained
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The switch {{ $labels.switch }} is not connected."

      - alert: ParetoSdnSwitchMute
        expr: pareto_sdn_switch_answering == 0 unless pareto_sdn_switch_drained
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The switch {{ $labels.switch }} is connected, but does not answer."

      - alert: ParetoSdnDrainUnsafe
        expr: pareto_sdn_drain_safe == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The drained {{ $labels.kind }} {{ $labels.name }} is not safe to unplug."

      - alert: ParetoSdnLinkDown
        # A link is unverified while its switch is away, which has an alert of its own.
        expr: |
          max without (reason) (pareto_sdn_link_down_info{reason!="unverified"})
            unless pareto_sdn_link_drained
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.src }} to {{ $labels.dst }} is out of use."

      - alert: ParetoSdnLinkSaturated
        expr: pareto_sdn_link_utilisation_ratio > 0.9 unless pareto_sdn_link_drained
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.src }} to {{ $labels.dst }} is over 90% full."

      - alert: ParetoSdnLinkLossy
        expr: pareto_sdn_link_loss_ratio > 0.02 unless pareto_sdn_link_drained
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.src }} to {{ $labels.dst }} loses over 2% of packets."

      - alert: ParetoSdnMeasurementsStale
        expr: |
          count without (src, dst, src_port, dst_port) (
            pareto_sdn_link_delay_age_seconds > 60 and pareto_sdn_link_up == 1
              unless pareto_sdn_link_drained
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Link directions whose delay is over a minute old: {{ $value }}."

  - name: pareto-sdn-controller
    rules:
      - alert: ParetoSdnUnreachable
        expr: up{job="pareto-sdn"} == 0 or absent(up{job="pareto-sdn"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The controller cannot be scraped. With none in charge, routes stay as they are."

      - alert: ParetoSdnUnhealthy
        expr: pareto_sdn_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The controller fails its health check. See pareto-sdn status."

      - alert: ParetoSdnNotReady
        expr: pareto_sdn_ready == 0 unless ignoring (name) pareto_sdn_cluster_master == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Discovery has not settled, or the first round is not done."

      - alert: ParetoSdnReloadRefused
        expr: pareto_sdn_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The new configuration is broken, and a restart would fail. See pareto-sdn check."

      - alert: ParetoSdnHistoryTrouble
        expr: pareto_sdn_history_troubles > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "Events are not being saved, or some were lost. See pareto-sdn status."

      - alert: ParetoSdnLinkTableMismatch
        expr: pareto_sdn_unmatched_rows + pareto_sdn_links_without_row > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "The link table and the network differ. See pareto-sdn status."

      - alert: ParetoSdnOpenFlowErrors
        expr: increase(pareto_sdn_openflow_errors_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Switches keep answering with {{ $labels.type }}."

      - alert: ParetoSdnTaskRestarted
        expr: increase(pareto_sdn_task_restarts_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The task {{ $labels.task }} died and was restarted. See the log."

      - alert: ParetoSdnEventLoopSlow
        expr: histogram_quantile(0.99, rate(pareto_sdn_loop_lag_seconds_bucket[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The event loop often stalls for over 50 ms. The controller is short of CPU."

  # Only a cluster's master has series of the network, so no alert above fires twice.
  - name: pareto-sdn-cluster
    rules:
      - alert: ParetoSdnNoMaster
        expr: sum by (job, name) (pareto_sdn_cluster_master) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Nobody is in charge of {{ $labels.name }}. Routes stay, and SLAs are not watched."

      - alert: ParetoSdnTwoMasters
        expr: sum by (job, name) (pareto_sdn_cluster_master) > 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.name }} has {{ $value }} masters, which share no switch."

      - alert: ParetoSdnEtcdAway
        expr: pareto_sdn_cluster_master and pareto_sdn_cluster_etcd_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} cannot use etcd, and
            {{ if eq $value 1.0 }}stays in charge{{ else }}cannot take over{{ end }}.

      - alert: ParetoSdnNoStandby
        expr: pareto_sdn_cluster_standbys == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No standby of {{ $labels.name }} reaches every switch."

      - alert: ParetoSdnConfigsDiffer
        expr: max by (job, name) (pareto_sdn_cluster_differing_configs) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The controllers of {{ $labels.name }} have different configurations."

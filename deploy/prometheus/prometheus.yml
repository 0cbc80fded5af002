# Try it with:  prometheus --config.file=deploy/prometheus/prometheus.yml
# or copy the job and the rule file into your own configuration.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: pareto-sdn  # the rule ParetoSdnUnreachable looks for this name
    static_configs:
      - targets: ["127.0.0.1:9653"]  # in a cluster, every controller
    # If the controller has a token:
    # authorization:
    #   credentials_file: /etc/prometheus/pareto-sdn.token

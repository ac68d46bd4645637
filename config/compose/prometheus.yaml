global:
  scrape_interval: 5s
scrape_configs:
  - job_name: xsift
    static_configs:
      - targets: ["xsift-1:9464", "xsift-2:9464"]

scrape_configs:
  - job_name: web
    scrape_interval: 5s
    http_sd_configs:
      - url: DISCOVERY_URL?format=prometheus
        refresh_interval: 5s

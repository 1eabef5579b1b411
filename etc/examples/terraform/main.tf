terraform {
  required_providers {
    senlin = { source = "senlin-lite.invalid/local/senlin" }
  }
}

variable "program" {
  default = "v1"
}

resource "senlin_cluster" "workers" {
  spec = jsonencode({
    name             = "workers"
    desired_capacity = 2
    max_size         = 6
    profile = {
      type       = "local.process"
      version    = "1.0"
      properties = { program = var.program }
    }
    rollout = { min_ready = 2 }
    policies = {
      drain = {
        type       = "senlin.policy.deletion"
        version    = "1.3"
        properties = { hooks = { type = "none", timeout = 60 } }
      }
    }
    receivers = {
      check = { action = "CLUSTER_CHECK" }
    }
  })
}

output "check_url" {
  value     = senlin_cluster.workers.receiver_urls["check"]
  sensitive = true
}

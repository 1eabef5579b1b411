# A new node serves once its hook is completed, and is destroyed if that takes ten minutes.
type: senlin.policy.launch
version: "1.0"
properties:
  hooks:
    type: none
    timeout: 600

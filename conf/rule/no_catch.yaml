title: No catch
extends: constant.yaml

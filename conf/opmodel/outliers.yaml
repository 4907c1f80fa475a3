title: One observation in ten has five times its usual error
surveys:
  all: {outlier_rate: 0.1, outlier_size: 5}

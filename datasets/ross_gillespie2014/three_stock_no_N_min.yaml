title: Three stocks in four feeding areas, without Oceania's floor
extends: three_stock.yaml
stocks:
  Oceania: {floor: 0}

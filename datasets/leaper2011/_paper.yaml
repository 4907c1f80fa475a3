citation: >-
  Leaper, R., Peel, S., Peel, D. and Gales, N. (2011). Exploring the assumptions of multi-stock
  assessment models for humpback whales (Megaptera novaeangliae) in the Southern Hemisphere:
  using Breeding Stocks D and E as an example. Journal of Cetacean Research and Management,
  Special Issue 3.

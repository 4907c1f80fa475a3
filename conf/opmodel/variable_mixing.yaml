title: Shares of the feeding areas that vary from year to year
mixing_sd: 0.5

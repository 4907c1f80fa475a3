# Makes `draws` draws from the prior, as the papers do.
name: classic

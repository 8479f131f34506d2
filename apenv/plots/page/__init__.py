"""A plan as one offline web page. `build` inlines the style sheet and the scripts beside it."""

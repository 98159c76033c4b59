package prefetch

//go:noescape
func fetch(spans []span)

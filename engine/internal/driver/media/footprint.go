package media

import "github.com/mgw/mgw/internal/base/prefetch"

// A stream's packets come 20 ms apart, so each finds its legs and its keys out of the
// cache. A loop that has a batch therefore asks for the memory of all of them first.

// warm fetches what a packet for each of some legs will touch. Some may be nil.
func warm(legs []*leg) {
	var lists [batchSize]*prefetch.List
	for i, l := range legs { // apart from the rest, so that these misses overlap too
		if l != nil {
			lists[i] = l.footprint.Load()
		}
	}
	for i, l := range legs {
		if lists[i] != nil {
			lists[i].Fetch()
		} else if l != nil {
			l.noteFootprint()
		}
	}
}

// noteFootprint waits for the first packet, which makes a cipher's state.
func (l *leg) noteFootprint() {
	c := l.call.Load()
	if !l.tryLock(c) {
		return
	}
	defer c.mu.Unlock()
	if l.arrived == 0 {
		return
	}
	list := new(prefetch.List)
	list.Add(c)
	list.Add(l)
	list.Add(l.links)
	list.Add(l.flow.Media.Receives)
	if l.cipher != nil {
		list.AddAll(&l.cipher.receiver)
	}
	for i := range l.links {
		k := &l.links[i]
		list.Add(k.steps)
		list.Add(k.to)
		list.Add(k.to.flow.Media.Sends)
		if k.to.cipher != nil {
			list.AddAll(&k.to.cipher.sender)
		}
	}
	list.Compact()
	l.footprint.Store(list)
}

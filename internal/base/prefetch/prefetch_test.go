package prefetch

import (
	"reflect"
	"slices"
	"testing"
)

type node struct {
	next   *node
	data   []byte
	hidden interface{ private() }
	byKey  map[int]*node
	_      [200]byte
}

func (*node) private() {}

func (l *List) covers(pointer any) bool {
	at := reflect.ValueOf(pointer).Pointer()
	return slices.ContainsFunc(l.spans, func(s span) bool { return s.from <= at && at < s.to })
}

// kept puts test values on the heap, where they do not move.
var kept []*node

func newNode() *node {
	kept = append(kept, &node{data: make([]byte, 300)})
	return kept[len(kept)-1]
}

func TestAllThatCanBeReachedIsListed(t *testing.T) {
	first, behindInterface, inMap := newNode(), newNode(), newNode()
	first.hidden, behindInterface.byKey, inMap.next = behindInterface, map[int]*node{1: inMap}, first
	var shallow, deep List
	shallow.Add(first)
	deep.AddAll(first)
	deep.Compact()
	deep.Fetch()
	for _, n := range []*node{first, behindInterface, inMap} {
		if !deep.covers(n) || !deep.covers(&n.data[299]) {
			t.Errorf("%p is not wholly in %x", n, deep.spans)
		}
	}
	if !shallow.covers(&first.byKey) || shallow.covers(&inMap.data[150]) {
		t.Errorf("the first alone gives %x", shallow.spans)
	}
}

func TestAListIsBounded(t *testing.T) {
	var chain *node
	for range 10 * mostSpans {
		n := newNode()
		n.next, n.data, chain = chain, make([]byte, 10*mostBytes), n
	}
	var l List
	l.Fetch()
	l.Add([]byte(nil))
	l.Add(chain.data)
	l.AddAll(chain)
	if len(l.spans) != mostSpans || l.spans[0].to-l.spans[0].from > mostBytes+lineSize {
		t.Errorf("%d spans, the first %x", len(l.spans), l.spans[0])
	}
}

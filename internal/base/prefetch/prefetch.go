// Package prefetch asks the processor for memory ahead of its use.
//
// Following pointers through cold memory waits for one cache miss after another.
// A [List] remembers where they led, so that next time all the misses overlap.
// It is only a hint: it reads nothing, so it needs no lock and may be out of date,
// and it keeps nothing alive.
package prefetch

import (
	"cmp"
	"reflect"
	"slices"
	"unsafe"
)

const (
	lineSize = 64
	// A list is cut short at this much, since it must stay far cheaper than the misses.
	mostSpans, mostBytes = 64, 2048
)

type span struct{ from, to uintptr }

// Room prepares the memory for appending some elements to a slice.
func Room[T any](s []T, elements int) {
	if room := s[len(s):min(len(s)+elements, cap(s))]; len(room) > 0 {
		own(unsafe.Pointer(&room[0]), uintptr(len(room))*unsafe.Sizeof(room[0]))
	}
}

// List is some stretches of memory. The zero List is empty.
type List struct{ spans []span }

// Fetch starts to bring the memory into the cache.
func (l *List) Fetch() { fetch(l.spans) }

// Add adds what a pointer or a slice points at, and nothing beyond.
func (l *List) Add(pointer any) { l.add(reflect.ValueOf(pointer)) }

// AddAll also adds whatever can be reached from there, which nobody may be changing.
// That works for a library's types too, whose fields are not exported.
func (l *List) AddAll(pointer any) { l.walk(reflect.ValueOf(pointer)) }

// Compact joins neighbours. It comes after the last addition.
func (l *List) Compact() {
	slices.SortFunc(l.spans, func(a, b span) int { return cmp.Compare(a.from, b.from) })
	var joined []span
	for _, s := range l.spans {
		if last := len(joined) - 1; last >= 0 && s.from <= joined[last].to {
			joined[last].to = max(joined[last].to, s.to)
		} else {
			joined = append(joined, s)
		}
	}
	l.spans = slices.Clone(joined)
}

// add reports whether the memory is new to the list.
func (l *List) add(v reflect.Value) bool {
	size := v.Type().Elem().Size()
	switch v.Kind() {
	case reflect.Slice:
		size *= uintptr(v.Len())
	case reflect.Map:
		size = 1 // its head
	default:
	}
	s := span{v.Pointer() &^ (lineSize - 1), v.Pointer() + min(size, mostBytes)}
	isNew := !v.IsNil() && size > 0 && len(l.spans) < mostSpans && !slices.Contains(l.spans, s)
	if isNew {
		l.spans = append(l.spans, s)
	}
	return isNew
}

func (l *List) walk(v reflect.Value) {
	switch v.Kind() {
	case reflect.Interface:
		l.walk(v.Elem())
	case reflect.Struct:
		for i := range v.NumField() {
			l.walk(v.Field(i))
		}
	case reflect.Pointer:
		if l.add(v) {
			l.walk(v.Elem())
		}
	case reflect.Slice:
		l.add(v)
	case reflect.Map:
		if l.add(v) && v.Len() == 1 { // of several, there is no telling which will be wanted
			for _, value := range v.Seq2() {
				l.walk(value)
			}
		}
	default:
	}
}

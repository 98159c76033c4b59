package state

import (
	"encoding/binary"
	"encoding/hex"
	"iter"
	"strconv"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/flat"
	"github.com/mgw/mgw/engine/internal/core/items"
	"github.com/mgw/mgw/internal/h248/packages"
)

// Properties is a packed list in the order of its keys: for each the key, the
// form, and the value as a packed byte string.
type Properties []byte

// Property is one stored value.
type Property struct {
	Key   packages.Key
	form  valueForm
	value []byte
}

// valueForm is stored.
type valueForm uint8

const (
	plainText valueForm = iota
	quotedText
	lowerHex // the octets themselves, which come back in that letter case
	upperHex
	number // a signed varint
	pair   // two of them
)

func unpackProperty(u *flat.Unpacker) Property {
	return Property{packages.Key(u.Number()), valueForm(u.Number()), u.Bytes()}
}

func (p Property) pack(dst []byte) []byte {
	dst = flat.PackNumber(dst, p.Key)
	return flat.PackBytes(append(dst, byte(p.form)), p.value)
}

// Number returns a number, truth or choice code.
func (p Property) Number() int64 {
	n, _ := binary.Varint(p.value)
	return n
}

// Pair returns the two numbers of an item that is one.
func (p Property) Pair() (first, second int64) {
	first, size := binary.Varint(p.value)
	second, _ = binary.Varint(p.value[max(size, 0):])
	return first, second
}

// Text returns a string, or an octet string as it is stored: see IsDecoded.
func (p Property) Text() []byte { return p.value }

// IsDecoded reports whether Text holds octets that were given in hex.
func (p Property) IsDecoded() bool { return p.form == lowerHex || p.form == upperHex }

// Octets returns an octet string. It may allocate.
func (p Property) Octets() []byte {
	if p.form != plainText {
		return p.value
	}
	octets, _ := hex.AppendDecode(nil, p.value)
	return octets
}

// All yields the properties in order.
func (list Properties) All() iter.Seq[Property] {
	return func(yield func(Property) bool) {
		for u := flat.Unpack(list); u.More(); {
			if !yield(unpackProperty(&u)) {
				return
			}
		}
	}
}

// Find returns an item's value, if it was set.
func (list Properties) Find(item *packages.Item) (Property, bool) {
	for p := range list.All() {
		if p.Key == item.Key() {
			return p, true
		}
	}
	return Property{}, false
}

// With returns a list in which a property is added or replaced.
func (list Properties) With(p Property, room *flat.Scratch) Properties {
	before, after := []byte(list), []byte(nil)
	for u := flat.Unpack(list); u.More(); {
		from := u.Rest()
		key := unpackProperty(&u).Key
		if key < p.Key {
			continue
		}
		before, after = list[:len(list)-len(from)], from
		if key == p.Key {
			after = u.Rest()
		}
		break
	}
	return room.Keep(append(p.pack(append(*room, before...)), after...))
}

// Properties returns those of the TerminationState.
func (r *Record) Properties() Properties { return r.Part(TerminationState) }

// NumberProperty holds a number, truth or choice code.
func NumberProperty(item *packages.Item, n int64, room *flat.Scratch) Property {
	return Property{item.Key(), number, room.Keep(binary.AppendVarint(*room, n))}
}

// PairProperty holds two numbers.
func PairProperty(item *packages.Item, first, second int64, room *flat.Scratch) Property {
	return Property{item.Key(), pair, room.Keep(binary.AppendVarint(binary.AppendVarint(*room, first), second))}
}

// TextProperty holds the value of a node. It packs hex digits two to a byte,
// unless their letter case is mixed.
func TextProperty(item *packages.Item, v codec.Node, room *flat.Scratch) Property {
	if v.Has(codec.Quoted) {
		return Property{item.Key(), quotedText, v.Value()}
	}
	plain := Property{item.Key(), plainText, v.Value()}
	if item.Type != packages.Octets {
		return plain
	}
	// Of hex digits, only letters have the bit 0x40, and only capitals lack 0x20. Testing
	// each digit would be a branch that the processor cannot foresee.
	var letters, capitals byte
	for _, c := range plain.value {
		letters, capitals = letters|c&(c<<1), capitals|^c
	}
	hasLower, hasUpper := letters&0x40 != 0, capitals&0x20 != 0
	octets, err := hex.AppendDecode(*room, plain.value)
	switch {
	case err != nil, hasLower && hasUpper:
		return plain
	case hasUpper:
		return Property{item.Key(), upperHex, room.Keep(octets)}
	}
	return Property{item.Key(), lowerHex, room.Keep(octets)}
}

// Write appends the property as the controller gave it.
func (p Property) Write(m *codec.Message, item *packages.Item) {
	if p.form == number {
		items.WriteNumber(m, item, p.Number())
		return
	}
	if p.form == pair {
		first, second := p.Pair()
		list := items.Add(m, item).SetRelation(codec.AllOf)
		m.Add(codec.Item).SetValueString(strconv.FormatInt(first, 10))
		m.Add(codec.Item).SetValueString(strconv.FormatInt(second, 10))
		list.Close()
		return
	}
	value := p.value
	if p.IsDecoded() {
		digits := "0123456789abcdef"
		if p.form == upperHex {
			digits = "0123456789ABCDEF"
		}
		var space [256]byte
		value = space[:0]
		for _, octet := range p.value {
			value = append(value, digits[octet>>4], digits[octet&0xf])
		}
	}
	n := items.Add(m, item).SetValue(value)
	if p.form == quotedText || len(value) == 0 {
		n.SetFlags(codec.Quoted)
	}
}

// Package offer settles a stream's Local and Remote descriptors (H.248.1 7.1.8
// and RFC 3264), and reads back from them what the media drivers need.
//
// It never alters a protocol or a media type, and it fills in every $ or refuses
// it. Its results depend on its arguments alone: a Negotiator, which serves one Site,
// holds only memory and results to use again. It knows nothing of terminations, pools or ports. SDP is kept
// with LF line ends, which the encoders turn into CRLF.
package offer

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/flat"
	"github.com/mgw/mgw/engine/internal/core/refusal"
	"github.com/mgw/mgw/engine/internal/driver"
)

// MaxDescriptor is the most bytes of a Local or a Remote.
const MaxDescriptor = 6 << 10

// Coding says what the other terminations of a context ask of an RTP stream.
// The greater of two holds.
type Coding uint8

// The kinds of coding.
const (
	Relayed  Coding = iota // anything goes
	Emulated               // audio must be codable; other media are taken if there is nothing else, as nothing flows
	Coded                  // the gateway codes its audio, and takes nothing else
)

// Agreement is what a stream's descriptors have come to.
type Agreement struct {
	Local    []byte // the accepted m= sections, with $ for the port
	Remote   []byte // the accepted descriptions, with all their formats
	Peer     netip.AddrPort
	PeerRTCP netip.AddrPort // if it is not the next port
	Carriage Carriage
	Narrowed bool // the Local has a format that cannot be sent
}

// Carriage is what a stream's packets are. The numbers are stored, in two bits.
type Carriage uint8

// The kinds of carriage.
const (
	PlainRTP   Carriage = iota
	Datagrams           // such as UDPTL
	SRTP                // which the gateway terminates
	SealedSRTP          // whose keys it does not have
)

// Joins reports whether packets of one kind can become packets of another.
func (c Carriage) Joins(other Carriage) bool {
	return c == other || c.IsReadable() && other.IsReadable()
}

// IsReadable reports whether the gateway sees the RTP in them.
func (c Carriage) IsReadable() bool { return c == PlainRTP || c == SRTP }

// Assume fills in an agreement of the first release, which stored only whether it was RTP.
func (a *Agreement) Assume() {
	a.Narrowed = true
	if a.Carriage == PlainRTP && bytes.Contains(a.Local, []byte("RTP/SAVP")) {
		a.Carriage = SealedSRTP
	}
}

// Request is what one command asks of a stream.
type Request struct {
	Local, Remote              []byte
	HasLocal, HasRemote        bool // the descriptor was given, though perhaps empty
	IsNew                      bool // the stream has no address yet
	ReserveValue, ReserveGroup bool
	Coding                     Coding
}

func (r *Request) reserves() bool { return r.ReserveValue || r.ReserveGroup }

// Site is what negotiation needs to know of the gateway.
type Site interface {
	// IsOwnPort reports whether an address is one of the gateway's services, at which no media may be aimed.
	IsOwnPort(netip.AddrPort) bool
	Coder
	// Random fills a key.
	Random([]byte)
}

// Coder knows which codecs the gateway has.
type Coder interface {
	// Missing returns the library that a codec needs and that is not loaded, or nothing.
	Missing(driver.Codec) string
}

// Outcome is what follows from a Request, beside the new Agreement.
type Outcome struct {
	Binding                 Binding
	AnswersLocal            bool // one was given, or made up
	ChoseLocal, ChoseRemote bool // the gateway filled in or left out something
	RevisesLocal            bool
}

// Negotiator works on one stream at a time. The zero value is ready.
type Negotiator struct {
	reader
	locals, remotes []section
	filled          flat.Scratch // Local alternatives with their formats filled in
	fault           refusal.Fault
	openings        recent[opening]
	readings        recent[reading]

	// Of the present call of Negotiate.
	site    Site
	request Request
	out     Outcome
}

// defaultLocal stands in for the Local descriptor of a new stream that has none.
var defaultLocal = []byte("m=$ $ $ $")

// Negotiate applies a request to an agreement, whose new texts go into room.
// After a fault the agreement is half changed, and must be dropped.
func (n *Negotiator) Negotiate(agreed *Agreement, r Request, site Site, room *flat.Scratch) (Outcome, *refusal.Fault) {
	if r.IsNew && !r.HasLocal {
		r.Local, r.HasLocal = defaultLocal, true
	}
	opens := isOpening(agreed, &r)
	if opens {
		if o := n.findOpening(&r); o != nil {
			*agreed = o.agreed
			agreed.Local = room.Copy(o.agreed.Local)
			return o.outcome, nil
		}
	}
	n.site, n.request, n.out = site, r, Outcome{}
	f := n.negotiate(agreed, room)
	if opens && f == nil {
		n.keepOpening(&r, agreed)
	}
	return n.out, f
}

func (n *Negotiator) negotiate(agreed *Agreement, room *flat.Scratch) *refusal.Fault {
	// A call that the first release relayed with its keys has counters that only its ends know.
	staysSealed := agreed.Carriage == SealedSRTP && bytes.Contains(agreed.Local, []byte("a=crypto"))
	n.reset()
	n.filled.Reset()
	f := n.readRemotes(agreed)
	if f == nil {
		f = n.readLocals(agreed)
	}
	if f == nil {
		f = n.choose()
	}
	if f == nil && n.request.HasLocal {
		f = n.acceptLocal(agreed, room)
	}
	if f == nil && n.request.HasRemote {
		f = n.acceptRemote(agreed, room)
	}
	if f == nil {
		local, remote := activePair(n.locals, n.remotes)
		agreed.Carriage, agreed.Narrowed = carriageOf(local, remote), isNarrowed(local, remote)
		if staysSealed && agreed.Carriage == SRTP {
			agreed.Carriage = SealedSRTP
		}
	}
	return f
}

func (n *Negotiator) readRemotes(agreed *Agreement) (f *refusal.Fault) {
	if !n.request.HasRemote {
		n.remotes, _ = n.read(n.remotes[:0], agreed.Remote)
		return n.checkStored(n.remotes)
	}
	n.remotes, f = n.readGiven(n.remotes[:0], n.request.Remote)
	offered := len(n.remotes)
	if f == nil {
		n.remotes, f = n.supported(n.remotes, ofRemote)
	}
	n.out.ChoseRemote = len(n.remotes) < offered
	return f
}

func (n *Negotiator) readLocals(agreed *Agreement) (f *refusal.Fault) {
	if n.request.HasLocal {
		n.locals, f = n.readGiven(n.locals[:0], n.request.Local)
		if f != nil {
			return f
		}
		n.out.AnswersLocal = len(n.locals) > 0
		onlyAddress := len(n.locals) == 1 && !n.locals[0].hasMedia() && len(agreed.Local) > 0
		if !onlyAddress {
			return n.readNewLocals(agreed)
		}
		n.request.HasLocal = false
		if f := n.readBinding(&n.locals[0].Alternative); f != nil {
			return f
		}
	}
	n.locals, _ = n.read(n.locals[:0], agreed.Local)
	return n.checkStored(n.locals)
}

func (n *Negotiator) readNewLocals(agreed *Agreement) (f *refusal.Fault) {
	offered := len(n.locals)
	for i := range n.locals {
		n.complete(&n.locals[i], agreed.Local)
	}
	n.locals, f = n.supported(n.locals, ofLocal)
	n.out.ChoseLocal = n.out.ChoseLocal || len(n.locals) < offered
	return f
}

func (n *Negotiator) readGiven(dst []section, descriptor []byte) ([]section, *refusal.Fault) {
	sections, err := n.read(dst, descriptor)
	switch {
	case errors.Is(err, errTooManyFormats):
		return nil, n.fault.Set(codec.CodeInsufficientResources, "A Local or Remote descriptor has more than 128 formats")
	case err != nil:
		return nil, n.fault.Set(codec.CodeInvalidSDP, "").AboutString(err.Error())
	case isFlattened(descriptor):
		return nil, n.fault.Set(codec.CodeInvalidSDP, "").AboutString("several SDP lines stand on one")
	}
	return sections, nil
}

// choose settles on one alternative of each, unless all are to be reserved.
func (n *Negotiator) choose() *refusal.Fault {
	r := &n.request
	local, remote, suits := firstPair(n.locals, n.remotes)
	bothGiven := r.HasLocal && r.HasRemote && len(n.locals) > 0 && activeRemote(n.remotes) != nil
	if !suits && bothGiven {
		if !r.reserves() {
			return n.refuseUnsuited(&n.locals[0], activeRemote(n.remotes))
		}
		n.remotes, n.out.ChoseRemote = n.remotes[:0], true
	}
	if r.ReserveGroup {
		return nil
	}
	if r.HasLocal && len(n.locals) > 1 {
		n.locals, n.out.ChoseLocal = append(n.locals[:0], n.locals[local]), true
	}
	if r.HasRemote && len(n.remotes) > 1 {
		n.remotes, n.out.ChoseRemote = append(n.remotes[:0], n.remotes[remote]), true
	}
	return nil
}

func (n *Negotiator) refuseUnsuited(local, remote *section) *refusal.Fault {
	reason := "The Local and the Remote have no format in common"
	if !local.isLike(remote) {
		reason = "The Local and the Remote differ in media type or protocol"
	} else if !sharesSuite(local, remote) {
		reason = "The Local and the Remote have no crypto suite in common"
	}
	return n.fault.Set(codec.CodeUnsupportedMedia, reason)
}

// firstPair returns the first Local that some Remote suits, and that Remote, or else the first of each.
func firstPair(locals, remotes []section) (local, remote int, suits bool) {
	for i := range locals {
		for j := range remotes {
			if locals[i].suits(&remotes[j]) {
				return i, j, true
			}
		}
	}
	return 0, 0, false
}

// activeRemote returns the alternative to which media goes, or nil.
func activeRemote(remotes []section) *section {
	if len(remotes) == 0 || !remotes[0].hasMedia() || remotes[0].isDeclined() {
		return nil
	}
	return &remotes[0]
}

// activePair returns the alternatives that are in use. Either may be nil.
func activePair(locals, remotes []section) (local, remote *section) {
	remote = activeRemote(remotes)
	if len(locals) == 0 {
		return nil, remote
	}
	if remote == nil {
		return &locals[0], nil
	}
	i, _, _ := firstPair(locals, remotes[:1])
	return &locals[i], remote
}

func carriageOf(local, remote *section) Carriage {
	s := cmp.Or(remote, local)
	switch {
	case s == nil:
		return PlainRTP
	case !s.isRTP():
		return Datagrams
	case local != nil && local.hasCrypto && (local.transport == secureRTP || remote != nil && remote.hasCrypto):
		return SRTP
	case s.transport == secureRTP, s.transport == otherTransport:
		return SealedSRTP
	}
	return PlainRTP
}

func isNarrowed(local, remote *section) bool {
	if local == nil || remote == nil {
		return false
	}
	for i := range local.formats {
		if f := &local.formats[i]; !f.Codec.IsAuxiliary() && !remote.takes(f) {
			return true
		}
	}
	return !local.isLike(remote)
}

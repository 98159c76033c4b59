package line

import (
	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/flat"
	"github.com/mgw/mgw/engine/internal/core/items"
	"github.com/mgw/mgw/internal/h248/digitmap"
	"github.com/mgw/mgw/internal/h248/packages"
	"github.com/mgw/mgw/internal/tdm"
	"github.com/mgw/mgw/internal/tdm/mf"
	"github.com/mgw/mgw/internal/tdm/r2"
)

// register is one call's exchange of tones. The driver plays it; the core
// holds the address and decides, so a digit is stored before it is acknowledged.
type register struct {
	digits  mf.Digits  // to send, or received
	outcome mf.Outcome // not 0 once the exchange is over

	// Of an incoming call.
	verdict    mf.Outcome // what the far end is to be told
	reported   uint8      // digits that a completed digit map has taken
	ended      bool       // the far end has no more
	collecting bool       // a digit map is waiting for more

	particulars
}

// particulars are stored last, and only if there are any. The first release stored none.
type particulars struct {
	caller mf.Caller
	pulses uint32 // metering pulses, sent or received

	// Of an outgoing call.
	dialling tdm.Dialling
	dialled  uint8 // digits that have gone out in DTMF

	// Of an incoming call.
	held       heldNumber
	askCaller  bool // the category or a calling digit is wanted
	atCaller   bool // the last tone taken was one of those
	answerOwed bool // the controller has answered, and the line does once the tones are over
}

func (r *register) pack(dst []byte) []byte {
	dst = packDigits(dst, &r.digits)
	dst = packSmall(dst, byte(r.outcome), byte(r.verdict), r.reported)
	dst = flat.PackTruth(flat.PackTruth(dst, r.ended), r.collecting)
	if r.particulars == (particulars{}) {
		return dst
	}
	dst = flat.PackNumber(packDigits(dst, &r.caller.Number), r.pulses)
	dst = packSmall(dst, byte(r.caller.Category), byte(r.dialling), r.dialled, r.held.from, r.held.length, byte(r.held.match))
	for _, truth := range r.truths() {
		dst = flat.PackTruth(dst, *truth)
	}
	return dst
}

func (p *particulars) truths() [5]*bool {
	return [...]*bool{&p.caller.Withheld, &p.caller.Complete, &p.askCaller, &p.atCaller, &p.answerOwed}
}

func packDigits(dst []byte, d *mf.Digits) []byte {
	var space [tdm.MaxDigits]byte
	return flat.PackBytes(dst, d.AppendText(space[:0]))
}

// packSmall writes numbers as unpack reads them, which for one of 128 or more is not as a byte.
func packSmall(dst []byte, numbers ...uint8) []byte {
	for _, n := range numbers {
		dst = flat.PackNumber(dst, n)
	}
	return dst
}

func (r *register) unpack(u *flat.Unpacker) {
	whole := r.digits.AddText(u.Bytes())
	r.outcome, r.verdict, r.reported = mf.Outcome(u.Number()), mf.Outcome(u.Number()), uint8(u.Number())
	r.ended, r.collecting = u.Truth(), u.Truth()
	if u.More() {
		whole = r.caller.Number.AddText(u.Bytes()) && whole
		r.pulses = uint32(u.Number())
		r.caller.Category, r.dialling, r.dialled = mf.Tone(u.Number()), tdm.Dialling(u.Number()), uint8(u.Number())
		r.held = heldNumber{uint8(u.Number()), uint8(u.Number()), digitmap.Verdict(u.Number())}
		for _, truth := range r.truths() {
			*truth = u.Truth()
		}
	}
	if !whole || !r.isInRange() {
		u.Fail()
	}
}

func (r *register) isInRange() bool {
	outcomes := r.outcome < mf.OutcomeCount && r.verdict < mf.OutcomeCount && r.verdict != mf.Failed
	held := r.held.match <= digitmap.Full && int(r.held.from)+int(r.held.length) <= r.digits.Len()
	return outcomes && held && r.caller.Category <= tdm.LastTone && r.dialling <= tdm.DTMF
}

func (c *circuit) receivesDTMF() bool { return c.trunk.Register.Incoming == tdm.DTMF }

func (c *circuit) registerOrder() mf.Order {
	switch now := c.State(); {
	case c.outcome != 0:
	case now == r2.OutAcknowledged && c.digits.Len() > int(c.dialled):
		return mf.Order{Role: mf.Sender, Dialling: c.dialling, Digits: c.digits, Caller: c.caller, Dialled: c.dialled}
	case now == r2.InAcknowledged && c.receivesDTMF(): // the digits will not wait for a digit map
		return mf.Order{Role: mf.Receiver, Dialling: tdm.DTMF, Digits: c.digits, More: !c.ended}
	case now == r2.InAcknowledged && c.register != register{}, now == r2.InAnswered && c.verdict != 0:
		return mf.Order{
			Role: mf.Receiver, Digits: c.digits, Caller: c.caller, Ended: c.ended, AtCaller: c.atCaller,
			More: c.collecting, MoreOfCaller: c.askCaller, Outcome: c.verdict,
		}
	}
	return mf.Order{}
}

// wasInterrupted reports whether tones were being answered when the process
// ended. The tone that stands then may be the last digit or the next, so going
// on could call a wrong number. Digits in DTMF may have been missed altogether.
func (c *circuit) wasInterrupted() bool {
	o := c.registerOrder()
	if o.Role == mf.Receiver && o.Dialling == tdm.DTMF {
		return c.collecting || c.reported == 0
	}
	return o.Role == mf.Sender || o.Outcome != 0 || o.MoreOfCaller || o.More && o.Digits.Len() > 0
}

// awaitsVerdict reports whether there is an incoming call that is still to be told its fate.
func (l *line) awaitsVerdict() bool {
	return l.State() == r2.InAcknowledged && l.verdict == 0 && l.outcome == 0
}

// conclude reports false if it is too late, or too early.
func (c *circuit) conclude(verdict mf.Outcome) bool {
	switch {
	case !c.awaitsVerdict():
		return false
	case !c.receivesDTMF():
		c.verdict = verdict
		return true
	}
	// DTMF has no tones back, so only the line can refuse a call.
	if !verdict.Accepts() && !c.send(r2.ForceRelease) {
		return false
	}
	c.verdict, c.outcome = verdict, verdict
	return true
}

func (c *circuit) refusedCollectCall() bool { return c.trunk.Refuses(c.caller.Category) }

// hear takes the driver's report on its register.
func (c *circuit) hear(e mf.Event) {
	switch role := c.registerOrder().Role; {
	case role == mf.Off:
	case e.Outcome == mf.Failed:
		c.failRegister(addressFault)
	case role == mf.Sender:
		c.hearAsSender(e)
	case e.Outcome != 0:
		c.endIncoming(e)
	case e.Field == mf.CalledField:
		if int(e.Position) == c.digits.Len() && !c.ended {
			c.ended, c.atCaller = e.Digit == 0 || !c.digits.Add(e.Digit), false
		}
	case e.Field != mf.DialledField:
		c.caller.Take(e, mf.CallingLimit(&c.trunk.Tones, c.callingDigits()))
		c.atCaller = true
	}
}

func (c *circuit) hearAsSender(e mf.Event) {
	switch {
	case e.Outcome == mf.Congested:
		c.outcome = e.Outcome
		c.news.note(happening{item: packages.FarCongestion})
	case e.Outcome != 0:
		c.outcome = e.Outcome
		c.news.note(happening{item: packages.SubscriberStatus, outcome: e.Outcome})
	case e.Field == mf.DialledField && int(e.Position) == c.digits.Len():
		c.dialled = e.Position
		c.news.note(happening{item: packages.SubscriberStatus})
	}
}

// endIncoming takes the end of the tones, and with it the category that came in group B.
func (c *circuit) endIncoming(e mf.Event) {
	c.outcome = e.Outcome
	if e.Digit != 0 {
		c.caller.Category = e.Digit
	}
	if c.verdict.Accepts() && c.refusedCollectCall() {
		c.failRegister(addressFault)
	}
	if c.answerOwed && !c.send(r2.Answer) {
		c.answerOwed = false
	}
}

func (c *circuit) failRegister(f failure) {
	c.outcome, c.answerOwed = mf.Failed, false
	c.news.note(happening{failure: f})
}

// readAddress returns what a signal asks to have sent, or else why that cannot be.
func readAddress(t *tdm.Trunk, item *packages.Item, signal codec.Node) (o mf.Order, problem string) {
	called := "di"
	if item == packages.SendAddress {
		called = "ds"
	}
	if !o.Digits.AddText(items.Parameter(signal, called).Value()) || !o.Caller.Number.AddText(valueOf(signal, "si")) {
		return o, "The digits of R2 are 0-9 and B-F"
	}
	o.Dialling = t.Register.Outgoing
	if method := valueOf(signal, "ac"); method != nil {
		o.Dialling = tdm.MFC
		if codec.EqualFold(method, "DTMF") {
			o.Dialling = tdm.DTMF
		}
	}
	category := valueOf(signal, "sc")
	o.Caller.Category = t.Tones.CategorySignal(string(category))
	if category != nil && o.Caller.Category == 0 {
		return o, "The trunk has no signal for this category"
	}
	withheld, _ := items.Number(item, signal, "wh")
	o.Caller.Withheld = withheld != 0
	if o.Dialling == tdm.DTMF && o.Caller != (mf.Caller{}) {
		return o, "The trunk dials in DTMF, which carries no calling number or category"
	}
	return o, ""
}

// valueOf returns nil for a parameter that is left out.
func valueOf(signal codec.Node, name string) []byte {
	if p := items.Parameter(signal, name); p.Valid() {
		return p.Value()
	}
	return nil
}

// sendAddress may add digits to those before, but not change who is calling, or how.
func (c *circuit) sendAddress(item *packages.Item, signal codec.Node) bool {
	isCalling := c.State() == r2.OutSeizing || c.State() == r2.OutAcknowledged
	if !isCalling || c.outcome != 0 {
		return false
	}
	o, _ := readAddress(c.trunk, item, signal)
	if c.digits.Len() == 0 {
		c.digits, c.caller, c.dialling = o.Digits, o.Caller, o.Dialling
		return true
	}
	sameCaller := o.Caller == mf.Caller{} || o.Caller == c.caller
	var space [tdm.MaxDigits]byte
	return sameCaller && o.Dialling == c.dialling && c.digits.AddText(o.Digits.AppendText(space[:0]))
}

func (c *circuit) sendStatus(signal codec.Node) bool {
	for o := mf.Free; o < mf.OutcomeCount; o++ {
		if codec.EqualFold(valueOf(signal, "lsts"), statuses[o].icasc) {
			return c.conclude(o)
		}
	}
	return false
}

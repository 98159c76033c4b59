package machine

import (
	"cmp"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core"
	"github.com/mgw/mgw/internal/base/clock"
	"github.com/mgw/mgw/internal/h248/transaction"
)

// responder decides what becomes of a controller's requests: whether each is a
// repeat, is refused, or runs.
type responder struct {
	*common
	writer      *writer
	rounds      *rounds
	replies     *transaction.Replies
	jobs        *jobs
	senders     *senders
	association *association

	messageWork int // what the core has done for the message being read
}

// receive handles the requests of a message, and reports whether one of their
// replies tells of its fault.
func (r *responder) receive(now clock.Time, from *origin, in *codec.Message, fault *codec.SyntaxError) (faultAnswered bool) {
	r.messageWork = 0
	// A Restart speaks for its whole message, or a repeat would run again what stands before it.
	for n := in.First(); n.Valid(); n = n.Next() {
		if announced, found := restartIn(n, in.MID); found {
			from.life = r.followRestart(now, from, in.MID, announced)
			break
		}
	}
	for n := in.First(); n.Valid(); n = n.Next() {
		if n.Kind() != codec.Request {
			continue
		}
		from.id = n.TransactionID()
		if !n.Has(codec.Broken) {
			r.receiveRequest(now, from, in.MID, n, nil)
		} else if from.id != 0 {
			r.receiveRequest(now, from, in.MID, n, fault)
			faultAnswered = true
		}
	}
	return faultAnswered
}

func (r *responder) receiveRequest(now clock.Time, from *origin, mid []byte, request codec.Node, fault *codec.SyntaxError) {
	if !r.screen(now, from, mid) {
		return
	}
	if bar := r.bar(); bar != 0 && core.IsOrdinaryCall(request) {
		r.refuseCall(now, from, bar)
		return
	}
	r.count(RequestsExecuted)
	if announced, found := restartIn(request, mid); found {
		r.mark(announced) // it may have been refused for a long time
	}
	r.execute(now, from, request, fault)
	r.association.leaveIfAsked(now)
}

// screen reports whether a request is new and admitted. If not, it has dealt with it.
func (r *responder) screen(now clock.Time, from *origin, mid []byte) bool {
	r.count(RequestsReceived)
	switch from.life {
	case earlierLife:
		r.count(RequestsDiscarded)
		return false
	case nextLife:
		r.refuse(from, codec.CodeTemporarilyBusy, cmp.Or(r.whyBusy(), tooManySenders))
		return false
	}
	if from.sender != nil && r.answerRepeat(from) {
		return false
	}
	if r.association.takingOver {
		// The controller has had no reason to pause. Its repeat will succeed; 505 would fail a call.
		r.count(RequestsDiscarded)
		return false
	}
	if code, why := r.admit(now, from, mid); code != 0 {
		r.refuse(from, code, why)
		return false
	}
	from.sender.used = now
	r.association.followVersion(from)
	return true
}

// answerRepeat deals with a request that has been seen before.
func (r *responder) answerRepeat(from *origin) bool {
	if j := r.jobs.find(from.sender, from.id); j != nil {
		r.count(RequestsRepeated)
		r.jobs.remind(j, from.route)
		return true
	}
	key := from.replyKey()
	switch found := r.replies.Find(key); found.Status {
	case transaction.Unseen:
		return r.repeatRefusal(from)
	case transaction.Acknowledged:
		r.count(RequestsDiscarded)
		return true
	case transaction.Unsettled:
		// The first copy may have left already, so this one follows it.
		if len(found.Body) > 0 && r.rounds.takesRepeats() {
			r.rounds.send(from.route, found.Body)
		}
	case transaction.InMemory:
		r.writer.prompt.add(from.route, found.Body)
	case transaction.OnDisk:
		r.count(RepliesFetched)
		r.writer.prompt.Fetches = append(r.writer.prompt.Fetches, Fetch{key, found.Position, from.route})
	}
	r.count(RequestsRepeated)
	return true
}

// admit returns why a new request may not run, if so.
func (r *responder) admit(now clock.Time, from *origin, mid []byte) (codec.ErrorCode, string) {
	switch {
	case r.association.state != Registered:
		return codec.CodeNotRegistered, ""
	case !r.association.obeys(from):
		return codec.CodeUnauthorizedSender, "the gateway is registered with another controller"
	}
	if why := r.whyBusy(); why != "" {
		return codec.CodeTemporarilyBusy, why
	}
	if from.sender == nil {
		from.sender = r.senders.admit(now, mid)
	}
	if from.sender == nil {
		return codec.CodeTemporarilyBusy, tooManySenders
	}
	return 0, ""
}

const tooManySenders = "too many message identifiers are in use"

// whyBusy returns why nothing more can be stored for now, if so.
func (r *responder) whyBusy() string {
	switch {
	case r.rounds.stalled && r.rounds.full():
		return "the disk does not answer"
	case r.rounds.open.exceeds(overflowFactor), r.messageWork > overflowFactor*core.MaxWork:
		return "too much work in one message"
	case r.replies.Room() <= maxJobs:
		return "the limit of stored replies is reached"
	}
	return ""
}

// refuse answers a request that has not run. Nothing is stored, so the same
// request may be tried again.
func (r *responder) refuse(from *origin, code codec.ErrorCode, why string) {
	r.count(RequestsRefused)
	reply := r.writer.beginReply(from)
	r.writer.addError(code, why)
	reply.Close()
	r.writer.sendPromptly(from.route)
}

// execute runs a request and answers it, or makes it a job.
func (r *responder) execute(now clock.Time, from *origin, request codec.Node, fault *codec.SyntaxError) {
	r.rounds.open.prepareRoom()
	r.setCoreVersion(from.version)
	reply := r.writer.beginReply(from)
	if fault != nil && !request.First().Valid() {
		r.writer.addFault(reply, placeFault(request, fault))
		reply.Close()
		r.rounds.sendFinal(from, r.writer.encodeOwn())
		return
	}
	outcome := r.core.Execute(now, request, &r.writer.out)
	r.messageWork += outcome.Work
	reply.Close()
	var trailer placedFault
	if fault != nil {
		trailer = placeFault(request, fault)
	}
	if outcome.Job != nil {
		j := &job{origin: *from, work: outcome.Job, readOnly: onlyAudits(request), trailer: trailer}
		r.jobs.start(now, j, reply)
		return
	}
	if outcome.Failed != 0 {
		r.countError(outcome.Failed)
	} else if fault != nil {
		r.writer.addFault(reply, trailer)
		reply.Close()
	}
	message, err := r.writer.encode()
	if err != nil || len(message) > r.cfg.MaxMessage {
		r.jobs.start(now, &job{origin: *from, readOnly: outcome.AuditOnly}, reply)
		return
	}
	if !outcome.AuditOnly {
		r.rounds.storeReply(from.replyKey(), message)
	}
	r.rounds.sendFinal(from, message)
}

// onlyAudits reports whether a request can change nothing.
func onlyAudits(request codec.Node) bool {
	for action := request.First(); action.Valid(); action = action.Next() {
		for n := action.First(); n.Valid(); n = n.Next() {
			if k := n.Kind(); k != codec.AuditValue && k != codec.AuditCapability && k != codec.ContextAudit {
				return false
			}
		}
	}
	return true
}

package offer

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/mgw/mgw/engine/internal/core/flat"
	"github.com/mgw/mgw/engine/internal/driver"
)

// keyMaker gives every key of one negotiation the same octets.
type keyMaker struct {
	staticBuild
	octet byte
}

func (k keyMaker) Random(b []byte) {
	for i := range b {
		b[i] = k.octet
	}
}

func TestANegotiatorThatRemembersAnswersAsANewOneDoes(t *testing.T) {
	locals := []string{
		"", "m=audio $ RTP/AVP 8", "m=audio $ RTP/AVP 18 8 0", "c=IN IP6 $|m=audio $ RTP/AVP 8", "c=IN IP4 127.0.0.9|m=audio 4000 RTP/AVP 8",
		"m=audio $ RTP/AVP 8|a=ptime:30|b=RS:0|b=RR:0", "m=audio $ RTP/AVP 18", "m=audio $ RTP/AVP 8|v=0|m=audio $ RTP/AVP 9", "m=image $ udptl t38",
		"m=audio $ RTP/SAVP 8|a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:$", "m=audio $ RTP/SAVP 8", "m=audio $ RTP/SAVP -", "nonsense",
	}
	remotes := []string{"", "", "", peer + "m=audio 4000 RTP/AVP 0 8"}
	random, used := rand.New(rand.NewPCG(1, 1)), new(Negotiator)
	for i := range 20_000 {
		local := locals[random.IntN(2+i/100%(len(locals)-1))] // at times so few that all are kept
		r := ask(local, remotes[random.IntN(len(remotes))], Coding(random.IntN(3)))
		r.ReserveValue, r.ReserveGroup = random.IntN(4) == 0, random.IntN(4) == 0
		answer := func(n *Negotiator) string {
			var agreed Agreement
			outcome, f := n.Negotiate(&agreed, r, keyMaker{octet: byte(i)}, new(flat.Scratch))
			if f != nil {
				return fmt.Sprint(f.Code)
			}
			var media driver.Media
			noRTCP := n.ReadMedia(&media, &agreed, new([]driver.Format))
			return fmt.Sprintf("%+v %+v %+v %v", agreed, outcome, media, noRTCP)
		}
		if got, want := answer(used), answer(new(Negotiator)); got != want {
			t.Fatalf("%q gave\n%s\nin place of\n%s", local, got, want)
		}
	}
}

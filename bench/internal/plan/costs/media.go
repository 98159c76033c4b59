package costs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mgw/mgw/bench/internal/plan/mix"
	"github.com/mgw/mgw/bench/internal/plan/talk"
	"github.com/mgw/mgw/bench/internal/report/figure"
	"github.com/mgw/mgw/bench/internal/rig"
	"github.com/mgw/mgw/internal/api"
	"github.com/mgw/mgw/internal/codingcost"
	"github.com/mgw/mgw/internal/lab/controller"
	"github.com/mgw/mgw/internal/lab/gatewayproc"
)

// Booth is a gateway that has no calls but those of its phones.
type Booth struct {
	gateway *gatewayproc.Gateway
	control *controller.Gateway
	phones  *talk.Phones
}

// WithBooth starts a booth on loopback for one piece of work.
func WithBooth(ctx context.Context, o Options, work func(Booth) error) error {
	phones, err := talk.Listen(netip.AddrFrom4([4]byte{127, 0, 0, 1}))
	if err != nil {
		return err
	}
	return errors.Join(withBooth(ctx, o, phones, "[limits]\ncoding_cores = 8.0", work), phones.Close())
}

func withBooth(ctx context.Context, o Options, phones *talk.Phones, tables string, work func(Booth) error) error {
	return rig.With(controller.Options{}, func(r *rig.Rig) error {
		g, err := r.Start(ctx, gatewayproc.Options{Binary: o.Binary, Parent: o.Dir, Tables: tables})
		if err != nil {
			return err
		}
		return work(Booth{g, r.Targets[0].Gateway, phones})
	})
}

var errLossy = errors.New("packets were lost, perhaps because the machine was busy")

// Measure returns the packets a second and the cores of some calls. It divides
// processor time by the speech that came through, so a sender that falls behind does no harm.
func (b Booth) Measure(ctx context.Context, length time.Duration, groups ...talk.Group) (_ Point, err error) {
	defer func() { err = errors.Join(err, b.phones.HangUp(ctx, b.control)) }()
	for _, group := range groups {
		if err := b.phones.Connect(ctx, b.control, group); err != nil {
			return Point{}, err
		}
	}
	b.phones.Talk(length / 5)
	before := talk.CPU(b.gateway.PID())
	t := b.phones.Talk(length)
	used := talk.CPU(b.gateway.PID()) - before
	if t.Arrived < t.Sent*9/10 {
		err = fmt.Errorf("%w: %s of %s arrived", errLossy, figure.Count(t.Arrived), figure.Count(t.Sent))
	}
	return Point{float64(t.Arrived) / length.Seconds(), used.Seconds() / length.Seconds()}, err
}

// The numbers of calls that are measured.
const fewCalls, someCalls, manyCalls = 50, 200, 400

func plain(calls int) talk.Group { return talk.Group{Calls: calls, Format: mix.Usual} }

// trial is one load, and its measurements.
type trial struct {
	groups []talk.Group
	points []Point
	err    error // that is no matter of chance
}

// run leaves out a measurement that lost packets.
func (t *trial) run(ctx context.Context, b Booth, length time.Duration) {
	if t.err != nil {
		return
	}
	point, err := b.Measure(ctx, length, t.groups...)
	if err == nil {
		t.points = append(t.points, point)
	} else if !errors.Is(err, errLossy) {
		t.err = err
	}
}

// typical returns the point of median cost, which is zero if there is none.
func (t *trial) typical() Point {
	if len(t.points) == 0 {
		return Point{}
	}
	slices.SortFunc(t.points, func(a, b Point) int { return cmp.Compare(a.Cores, b.Cores) })
	return t.points[(len(t.points)-1)/2]
}

// transcoded has as many calls as are charged a third of a core, so that their cost outweighs
// that of waking the workers. They are among plain ones, so that the loops wake as often as without.
func transcoded(codec mix.Codec) *trial {
	calls := min(someCalls, int(codingcost.Period/codec.Charge/3))
	format := mix.Format{Codec: codec, Milliseconds: mix.Usual.Milliseconds}
	return &trial{groups: []talk.Group{{Calls: calls, Format: format, Transcoded: true}, plain(someCalls - calls)}}
}

// measureMedia goes round all the loads several times, since a machine's speed drifts.
func (c *calibration) measureMedia(ctx context.Context) error {
	const rounds = 3
	few, some, many := &trial{groups: []talk.Group{plain(fewCalls)}}, &trial{groups: []talk.Group{plain(someCalls)}}, &trial{groups: []talk.Group{plain(manyCalls)}}
	encrypted := &trial{groups: []talk.Group{{Calls: manyCalls, Format: mix.Usual, SRTP: true}}}
	var coded []*trial
	for _, codec := range mix.Coded {
		coded = append(coded, transcoded(codec))
	}
	err := WithBooth(ctx, c.Options, func(b Booth) error {
		for range rounds {
			for _, t := range slices.Concat([]*trial{few, many, encrypted, some}, coded) {
				t.run(ctx, b, c.Stretch/4)
			}
		}
		return errors.Join(few.err, some.err, many.err, b.gateway.Ended())
	})
	if err != nil {
		return err
	}
	for _, t := range []*trial{few, some, many} {
		if !c.Costs.Packets.extend(t.typical()) {
			c.warn("With %d calls talking, %v.", t.groups[0].Calls, errLossy)
		}
	}
	c.Costs.SRTPPerPacket = api.Seconds(c.added(SRTP, encrypted, many) / mix.Mix{SRTP: 1}.Mean().Ciphered)
	c.Costs.Coding = map[string]float64{}
	for i, codec := range mix.Coded {
		if cores := c.added(Transcoding(codec), coded[i], some); cores > 0 {
			c.Costs.Coding[codec.Name] = cores
		}
	}
	return nil
}

// added returns the cores that each call of a trial's first group adds to a plain one, or 0 if that is missed.
func (c *calibration) added(item Item, with, without *trial) float64 {
	more := with.typical().Cores - without.typical().Cores
	if with.err != nil || more <= 0 || len(without.points) == 0 {
		c.miss(item, cmp.Or(with.err, errNoise))
		return 0
	}
	return more / float64(with.groups[0].Calls)
}

var errNoise = errors.New("its cost could not be told from noise; calibrate on an idle machine")

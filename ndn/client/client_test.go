package client

import (
	"context"
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/sockpath"
)

func TestAReplysAgeIncludesItsTimeOnTheLink(t *testing.T) {
	scenario(t, Options{}, func(t *testing.T, c *Client, f *forwarder) {
		result := ask(c, ndn.Interest{Name: ndn.MustName("/hr"), CanBePrefix: true})
		asked := f.want("/hr")
		testkit.Equal(t, asked.Header.WantTrail, true)
		time.Sleep(300 * time.Millisecond)
		trail := ndn.Trail{Age: time.Second, Answers: asked.Interest.Nonce, Held: 100 * time.Millisecond}
		f.send(ndn.Header{}, data("/other", "ignored"))
		f.send(ndn.Header{HasTrail: true, Trail: trail, CongestionMark: 1}, data("/hr/seq=1", "60"))

		reply, err := result()
		testkit.Check(t, err)
		testkit.Equal(t, string(reply.Content), "60")
		testkit.Equal(t, c.Now().Sub(reply.Born), 1200*time.Millisecond)
		testkit.Equal(t, reply.AgeExact, true)
		testkit.Equal(t, reply.Congested, true)
	})
}

func TestAReadingWithNoAgeIsFreshOnlyIfFreshnessWasAskedFor(t *testing.T) {
	reading := ndn.Data{Name: ndn.MustName("/hr"), MetaInfo: ndn.MetaInfo{Freshness: time.Minute, Period: time.Minute}}
	scenario(t, Options{}, func(t *testing.T, c *Client, f *forwarder) {
		for _, mustBeFresh := range []bool{false, true} {
			result := ask(c, ndn.Interest{Name: reading.Name, MustBeFresh: mustBeFresh})
			f.want("/hr")
			f.send(ndn.Header{}, reading.Append(nil))
			reply, err := result()
			testkit.Check(t, err)
			testkit.Equal(t, reply.AgeExact, false)
			testkit.Equal(t, reply.Fresh(c.Now()), mustBeFresh)
		}
	})
}

func TestExpressSaysWhyItGotNoData(t *testing.T) {
	damaged := data("/a", "x")
	damaged[len(damaged)-1]++
	for want, answer := range map[error]func(*Client, *forwarder, *ndn.Packet){
		Nack{ndn.NackNoRoute}: func(_ *Client, f *forwarder, p *ndn.Packet) {
			f.send(ndn.Header{Nack: ndn.NackNoRoute}, p.Interest.Wire)
		},
		ErrTimeout: func(_ *Client, f *forwarder, p *ndn.Packet) { // Neither packet answers this Interest.
			f.send(ndn.Header{Nack: ndn.NackNoRoute}, p.Interest.WithNonce(ndn.Nonce{p.Interest.Nonce[0] + 1}))
			f.send(ndn.Header{HasTrail: true, Trail: ndn.Trail{Stale: true}}, data("/a", "stale"))
		},
		ErrDamaged: func(_ *Client, f *forwarder, _ *ndn.Packet) { f.send(ndn.Header{}, damaged) },
		ErrClosed:  func(c *Client, f *forwarder, _ *ndn.Packet) { testkit.Check(f.t, c.Close()) },
	} {
		scenario(t, Options{}, func(t *testing.T, c *Client, f *forwarder) {
			result := ask(c, ndn.Interest{Name: ndn.MustName("/a"), MustBeFresh: true})
			answer(c, f, f.want("/a"))
			_, err := result()
			testkit.Equal(t, err, want)
		})
	}
}

func TestAnInterestThatCannotBeSentIsAnError(t *testing.T) {
	scenario(t, Options{}, func(t *testing.T, c *Client, _ *forwarder) {
		_, err := c.Express(t.Context(), named("/"))
		testkit.Fails(t, err, "needs a name")
		large := named("/a")
		large.SetParameters(make([]byte, ndn.MaxPacketSize))
		_, err = c.Express(t.Context(), large)
		testkit.Fails(t, err, "exceeds the limit of 8800")
	})
}

func TestAnUnansweredRegistrationIsNoRefusal(t *testing.T) {
	scenario(t, Options{}, func(t *testing.T, c *Client, _ *forwarder) {
		err := c.Serve(t.Context(), ndn.MustName("/a"), func(*Request) {})
		testkit.Equal(t, errors.Is(err, ErrNoAnswer), true)
	})
}

func TestTheLongestPrefixAnswersAndReturnsTheToken(t *testing.T) {
	scenario(t, Options{}, func(t *testing.T, c *Client, f *forwarder) {
		testkit.Check(t, f.serve(c, "/a", nfd.StatusOK, func(r *Request) { r.Refuse(ndn.NackNoRoute) }))
		testkit.Check(t, f.serve(c, "/a/hr", nfd.StatusOK, func(r *Request) {
			testkit.Check(t, r.ReplyAged(data("/a/hr", "60"), ndn.Trail{Age: time.Second}))
		}))
		refused := f.serve(c, "/a/spo2", nfd.StatusForbidden, func(*Request) { t.Error("a refused prefix was served") })
		testkit.Fails(t, refused, "registering /a/spo2", "403")

		header := ndn.Header{PitToken: []byte{7}}
		f.send(header, new(named("/a/hr")).Append(nil))
		answer := f.want("/a/hr")
		testkit.Equal(t, answer.Header.PitToken, header.PitToken)
		testkit.Equal(t, answer.Header.Trail.Age, time.Second)
		f.send(header, new(named("/a/spo2")).Append(nil))
		testkit.Equal(t, f.want("/a/spo2").Header.Nack, ndn.NackNoRoute)
	})
}

func TestAFullPacketGoesWithoutSomasFields(t *testing.T) {
	scenario(t, Options{}, func(t *testing.T, c *Client, f *forwarder) {
		c.PushAged(data("/small", ""), ndn.Trail{Age: time.Second})
		testkit.Equal(t, f.want("/small").Header.HasTrail, true)
		overhead := len(data("/full", string(make([]byte, 1000)))) - 1000
		c.PushAged(data("/full", string(make([]byte, ndn.MaxPacketSize-overhead))), ndn.Trail{Age: time.Second})
		testkit.Equal(t, f.want("/full").Header.HasTrail, false)
	})
}

func TestAClientOutlivesItsForwarder(t *testing.T) {
	events := make(chan string, 8)
	options := Options{
		OnDisconnect: func(error) { events <- "lost" },
		OnReconnect: func(context.Context, *Client) error {
			events <- "back"
			return nil
		},
	}
	scenario(t, options, func(t *testing.T, c *Client, f *forwarder) {
		testkit.Check(t, f.serve(c, "/mine", nfd.StatusOK, func(*Request) {}))
		result := ask(c, named("/theirs"))
		f.want("/theirs")

		f.restart()
		f.want("/theirs")
		f.answerRegistration(nfd.StatusOK)
		f.send(ndn.Header{}, data("/theirs", ""))
		_, err := result()
		testkit.Check(t, err)
		testkit.Equal(t, []string{<-events, <-events}, []string{"lost", "back"})
	})
}

func TestDialWaitsForTheForwarderOnlyAsLongAsItIsTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		upAt := time.Now().Add(time.Minute)
		dial := func(context.Context) (net.Conn, error) {
			if time.Now().Before(upAt) {
				return nil, sockpath.ErrNoForwarder
			}
			conn, _ := net.Pipe()
			return conn, nil
		}
		_, err := Dial(t.Context(), Options{Dial: dial, Wait: time.Second})
		testkit.Equal(t, errors.Is(err, sockpath.ErrNoForwarder), true)

		connected := make(chan struct{})
		background, err := Dial(t.Context(), Options{Dial: dial, Background: true, OnReconnect: func(context.Context, *Client) error {
			close(connected)
			return nil
		}})
		testkit.Check(t, err)
		testkit.Equal(t, time.Now().Before(upAt), true)

		waiting, err := Dial(t.Context(), Options{Dial: dial, Wait: time.Hour})
		testkit.Check(t, err)
		<-connected
		testkit.Check(t, errors.Join(waiting.Close(), background.Close()))
	})
}

func TestDialRefusesAFolderWithNoKey(t *testing.T) {
	_, err := Dial(t.Context(), Options{Keys: t.TempDir(), Transport: t.TempDir() + "/none.sock"})
	testkit.Equal(t, errors.Is(err, ErrBadKeys), true)
}

func TestACallJoinsItsSegmentsWhereverACacheStartsIt(t *testing.T) {
	scenario(t, Options{}, func(t *testing.T, c *Client, f *forwarder) {
		result := start(func() ([]int, error) { return Call[[]int](t.Context(), c, "count", 3) })
		version := ndn.MustName("/localhost/soma/count/3/v=1")
		for _, segment := range []uint64{1, 0, 1} {
			f.want("/localhost/soma/count/3")
			d := ndn.Data{Name: version.Append(ndn.Numbered(ndn.TypeSegment, segment)), Content: []byte([]string{"[1,2", ",3]"}[segment])}
			d.FinalBlock = ndn.Numbered(ndn.TypeSegment, 1)
			f.send(ndn.Header{}, d.Append(nil))
		}
		numbers, err := result()
		testkit.Check(t, err)
		testkit.Equal(t, numbers, []int{1, 2, 3})
	})
}

func TestACallTellsARefusalFromAForwarderThatIsNotSoma(t *testing.T) {
	scenario(t, Options{}, func(t *testing.T, c *Client, f *forwarder) {
		call := func() (int, error) { return Call[int](t.Context(), c, "count", 3) }
		result := start(call)
		refusal := nfd.Response{Code: nfd.StatusForbidden, Text: "only an administrator may count"}
		f.send(ndn.Header{}, (&ndn.Data{Name: f.want("/localhost/soma").Name(), Content: refusal.Append(nil)}).Append(nil))
		_, err := result()
		testkit.Fails(t, err, refusal.Text)

		result = start(call)
		f.want("/localhost/soma")
		f.answerStatus("24.07")
		_, err = result()
		testkit.Equal(t, err, ErrNotSoma)
	})
}

func TestSilenceIsNoSignOfAnotherForwarder(t *testing.T) {
	scenario(t, Options{}, func(t *testing.T, c *Client, f *forwarder) {
		call := func() (int, error) { return Call[int](t.Context(), c, "count", 3) }
		result := start(call)
		f.want("/localhost/soma")
		f.answerStatus("soma 1.0.0")
		_, err := result()
		testkit.Equal(t, err, ErrNoAnswer)

		_, err = call()
		testkit.Equal(t, errors.Is(err, ErrNoAnswer), true)
	})
}

package subscriber

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/intake"
)

func patternsOf(t *testing.T, prefix string, texts ...string) (patterns []Pattern) {
	for _, text := range texts {
		p, err := ParsePattern(text, ndn.MustName(prefix))
		testkit.Check(t, err)
		patterns = append(patterns, p)
	}
	return patterns
}

func TestATopicGivesAWearerAndASignal(t *testing.T) {
	patterns := patternsOf(t, "/w7", "ward/{wearer}", "ward/{wearer}/{wearer}/{signal}", "esp/{any}/{signal}/state=/alice/chest", "scale/k=v/weight=/bob")
	testkit.Check(t, CheckPatterns(patterns))
	testkit.Equal(t, patterns[1].Filter(), "ward/+/+/+")
	for topic, want := range map[string]string{
		"ward/bed1":          "/w7/bed1 ",
		"ward/bed1/wrist/hr": "/w7/bed1/wrist hr",
		"ward/v=1/a b/hr":    "/w7/v%3D1/a%20b hr",
		"esp/17/spo2/state":  "/alice/chest spo2",
		"scale/k=v/weight":   "/bob weight",
	} {
		o, err := originOf(patterns, topic)
		testkit.Check(t, err)
		testkit.Equal(t, o.wearer.String()+" "+o.signal, want)
	}
	_, err := originOf(patterns, "ward//wrist/hr")
	testkit.Fails(t, err, "level 2", "empty")
	_, err = originOf(patterns, "ward/bed1/wrist")
	testkit.Fails(t, err, "earlier run")
}

func TestAPatternThatLeavesTheWearerUnclearIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"ward/+/hr=/alice":           "in place of +",
		"ward/#=/alice":              "in place of #",
		"ward/bed{wearer}":           "whole level",
		"ward/{signal}":              "whose readings",
		"{wearer}/{signal}/{signal}": "only one level",
		"ward/hr=/alice/v=1":         "belong to readings",
		"=/alice":                    "printable text",
	} {
		_, err := ParsePattern(text, nil)
		testkit.Fails(t, err, text, want)
	}
	testkit.Fails(t, CheckPatterns(patternsOf(t, "/", "a/{wearer}/hr", "a/b/{signal}=/bob")), "overlap")
}

// rig is a subscriber with no broker, whose store fails as it is told to.
type rig struct {
	subscriber
	log testkit.Output

	mu       sync.Mutex
	failures map[string][]error // by wearer, for its next calls
	batches  []intake.Batch
}

func newRig(t *testing.T) *rig {
	r := &rig{failures: map[string][]error{}}
	r.Config = Config{Patterns: patternsOf(t, "/", "{wearer}/{signal}"), Store: r}
	r.complaints = newComplaints(slog.New(slog.NewTextHandler(&r.log, nil)))
	return r
}

func (r *rig) Store(_ context.Context, wearer ndn.Name, batch intake.Batch) (intake.Receipt, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if left := r.failures[wearer.String()]; len(left) > 0 {
		r.failures[wearer.String()] = left[1:]
		return intake.Receipt{}, left[0]
	}
	r.batches = append(r.batches, batch)
	return intake.Receipt{}, nil
}

func (r *rig) stored() (texts []string) {
	for _, b := range r.batches {
		for _, s := range b.Samples {
			texts = append(texts, fmt.Sprint(s.Signal, "=", s.Text(), map[bool]string{true: " inexact"}[s.Inexact]))
		}
	}
	return texts
}

func message(topic, payload string) broker.Delivery {
	return broker.Delivery{Message: broker.Message{Topic: topic, Payload: []byte(payload)}, Arrived: time.Unix(1_800_000_000, 0)}
}

const dated = `{"time":1799999000,"hr":60}`

func TestAValueWithNoDateNeverPassesForNewerThanItMayBe(t *testing.T) {
	r := newRig(t)
	retained, retainedDated := message("alice/hr", "71"), message("alice/all", dated)
	retained.Retain = true
	retainedDated.Retain = true
	testkit.Check(t, r.storeRound(t.Context(), []broker.Delivery{retained, retainedDated, message("alice/hr", "72")}, false))
	testkit.Check(t, r.storeRound(t.Context(), []broker.Delivery{message("alice/all", dated), message("alice/hr", "73")}, true))
	testkit.Equal(t, r.stored(), []string{"hr=60", "hr=72", "hr=60", "hr=73 inexact"})
	testkit.Contains(t, r.log.String(), "a retained value is left out")
}

func TestOnlyAWearersOwnRefusalDropsItsMessages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.failures["/alice"] = []error{errors.New("the node is away"), intake.ErrNoDisk}
		r.failures["/erased"] = []error{intake.ErrRefused}
		r.failures["/surplus"] = []error{intake.ErrFull}
		round := []broker.Delivery{message("erased/hr", "1"), message("surplus/hr", "2"), message("alice/hr", "72")}
		testkit.Check(t, r.storeRound(t.Context(), round, false))
		testkit.Equal(t, r.stored(), []string{"hr=72"})
		testkit.Contains(t, r.log.String(), `dropped" wearer=/erased`, `dropped" wearer=/surplus`, `wait at the broker" wearer=/alice`)

		r.failures["/alice"] = []error{fmt.Errorf("%w: %w", intake.ErrRefused, client.ErrKeyRefused)}
		testkit.Fails(t, r.storeRound(t.Context(), round[2:], false), "refuses the key")
	})
}

func TestABadMessageIsLoggedOnceAndHoldsUpNoOther(t *testing.T) {
	r := newRig(t)
	r.Signals = map[string]string{"pulse": "hr"}
	large := message("alice/ecg", "")
	large.TooLarge = true
	round := []broker.Delivery{
		message("alice/all", "{"), message("alice/all", "{"), large, message("alice/many", strings.Repeat("hr=1\n", intake.MaxSamples+1)),
		message("alice/hr", ""), message("alice/all", "pulse=72 rssi=-60"),
	}
	testkit.Check(t, r.storeRound(t.Context(), round, false))
	testkit.Equal(t, r.stored(), []string{"hr=72"})
	testkit.Equal(t, strings.Count(r.log.String(), "topic=alice/all"), 1)
	testkit.Contains(t, r.log.String(), "larger than 1 MiB", "send these in several")
}

func TestARoundIsDividedIntoBatchesThatTheNodeTakes(t *testing.T) {
	r := newRig(t)
	half := message("alice/all", strings.Repeat("hr=1\n", intake.MaxSamples/2))
	testkit.Check(t, r.storeRound(t.Context(), []broker.Delivery{half, half, half}, false))
	testkit.Equal(t, len(r.batches), 2)
	testkit.Equal(t, []int{len(r.batches[0].Samples), len(r.batches[1].Samples)}, []int{intake.MaxSamples, intake.MaxSamples / 2})
}

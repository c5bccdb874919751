package history

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestReadingsGoSoonAfterTheRetentionAndNeverBefore(t *testing.T) {
	r := newRig(t, plenty, Policy{Retain: 32 * time.Hour})
	r.addBlocks(alice, 100, 30*time.Minute)
	blocksLeft := r.readable(alice).Count() / rowsInBlock
	testkit.Equal(t, blocksLeft >= 65 && blocksLeft <= 67, true)
	r.record(alice, 100*rowsInBlock, 100*rowsInBlock+9)
	r.run(34 * time.Hour)
	testkit.Equal(t, r.files.Names(), nil)
	testkit.Equal(t, r.expired, spans(0, 100*rowsInBlock+9))
	testkit.Equal(t, len(r.losses(alice)) == 1 && r.losses(alice)[0].Expired, true)
	testkit.Equal(t, r.NextWake(), mono.Never)
}

func TestWhatComesTooLateIsOneLossHoweverOftenItComes(t *testing.T) {
	r := newRig(t, plenty, Policy{Retain: time.Hour})
	late := r.block(alice, span(0, 9), false)
	r.run(2 * time.Hour)
	for range 3 {
		testkit.Check(t, r.Add(r.now, late))
	}
	testkit.Equal(t, r.losses(alice), []Loss{{Span: late.Span, From: late.From, To: late.To, Expired: true}})
	testkit.Equal(t, r.files.Names(), nil)
}

func TestTimeSwitchedOffCountsForFilesAndTails(t *testing.T) {
	r := newRig(t, plenty, Policy{Retain: 7 * day})
	r.addBlocks(alice, 1, 0)
	r.record(bob, 0, 9)
	r.cutPower(6 * day)
	r.addBlocks(alice, 1, 0)
	r.run(day - time.Hour)
	testkit.Equal(t, r.expired, nil)
	r.run(2 * time.Hour)
	testkit.Equal(t, r.readable(alice), spans(rowsInBlock, 2*rowsInBlock-1))
	testkit.Equal(t, r.readable(bob), nil)
}

func TestATailExpiresThoughTheNodeKeepsRestarting(t *testing.T) {
	r := newRig(t, plenty, Policy{Retain: day})
	r.record(alice, 0, 9)
	for range 50 {
		r.run(30 * time.Minute)
		r.restart()
	}
	testkit.Equal(t, r.readable(alice), nil)
}

func TestSettingTheClockDeletesNothing(t *testing.T) {
	r := newRig(t, plenty, Policy{Retain: day})
	r.addBlocks(alice, 1, 0)
	r.clockError = 100 * day
	r.run(time.Hour)
	r.flush()
	r.clockError = -50 * 365 * day // A board with no battery starts with such a date.
	r.cutPower(time.Minute)
	r.run(time.Hour)
	testkit.Equal(t, r.readable(alice), spans(0, rowsInBlock-1))
}

func TestThePatrolFindsAFlippedBitWhichCostsOneBlockUntilThatComesAgain(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.addBlocks(bob, 1, 0)
	r.addBlocks(alice, 3, 0)
	content := r.files.Content("2-2")
	content[len(content)/2] ^= 1
	r.files.Set("2-2", content)
	r.run(3 * longestSweep)
	r.restart()

	middle := span(rowsInBlock, 2*rowsInBlock-1)
	all := spans(0, 3*rowsInBlock-1)
	testkit.Equal(t, r.Sealed(alice), all.Without(reading.Spans{middle}))
	testkit.Equal(t, r.readable(alice), r.Spans(alice))
	testkit.Equal(t, r.Dropped(alice), nil)
	testkit.Check(t, r.Add(r.now, r.block(alice, middle, true)))
	r.run(time.Hour)
	testkit.Equal(t, r.readable(alice), all)
	testkit.Equal(t, r.damaged, 1)
}

func TestAFileThatHasVanishedIsWantedAgain(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.addBlocks(alice, 1, 0)
	testkit.Check(t, r.files.Remove("1-1"))
	testkit.Equal(t, r.get(alice, span(0, 0)), [][]byte{nil})
	testkit.Equal(t, r.damaged == 1 && len(r.Spans(alice)) == 0, true)
}

func TestErasingLeavesNoTraceEvenOfAWriteInProgress(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.record(alice, 100, 100+packRows)
	r.addBlocks(bob, 1, 0)
	testkit.Check(t, r.Add(r.now, r.block(alice, span(0, 9), false)))
	r.Wake(r.now)
	testkit.Check(t, r.Add(r.now, r.block(alice, span(10, 19), false)))
	testkit.Equal(t, r.logDisk.HasTrace("alice"), true)

	erased := false
	r.Erase(r.now, ndn.Under(alice), func(now mono.Time, err error) {
		testkit.Check(t, err)
		r.Journal.Scrub(now, func(mono.Time) { erased = true })
	})
	r.run(0)
	testkit.Equal(t, []bool{erased, r.files.HasTrace("alice"), r.logDisk.HasTrace("alice")}, []bool{true, false, false})
	testkit.Equal(t, r.removed, []uint64{1})
	testkit.Equal(t, r.Usage(r.now).Bytes, pageSize)
	testkit.Equal(t, r.tailBytes+r.writes.bytes, 0)
	r.cutPower(0)
	testkit.Equal(t, r.readable(alice), nil)
	testkit.Equal(t, r.readable(bob), spans(0, rowsInBlock-1))
}

func TestAFileThatWasDeletedJustBeforeAnErasureDoesNotComeBack(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.addBlocks(alice, 1, 0)
	r.Release(r.now, alice, r.Sealed(alice))
	r.run(0)
	r.Erase(r.now, ndn.Under(alice), func(now mono.Time, err error) {
		testkit.Check(t, err)
		r.Journal.Scrub(now, func(mono.Time) {})
	})
	r.run(0)
	r.cutPower(0)
	testkit.Equal(t, r.readable(alice), nil)
}

func TestAFullTableOfStreamsSaysSoAndGivesUpAllItsEmptyOnes(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	for i := range maxStreams {
		r.streamFor(r.now, ndn.MustName(fmt.Sprint("/gone/", i)))
	}
	r.run(time.Second)
	r.record(alice, 0, 0)
	testkit.Equal(t, strings.Contains(r.logged.String(), "a new stream is not recorded"), true)

	r.run(longestSweep)
	r.record(alice, 1, 1)
	r.record(bob, 0, 0)
	testkit.Equal(t, r.Spans(alice), spans(1, 1))
	testkit.Equal(t, r.Spans(bob), spans(0, 0))
}

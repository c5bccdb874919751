package faults

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/alarm"
)

// This file has the gateways that raise an alarm while their disks are full, and then crash.

func TestAnAlarmThatAGatewayCouldNotSaveStillEnds(t *testing.T) {
	w := newWard(t)
	w.watch(dipRule)
	m := w.wrist.sensor.watchSpO2(0)
	m.own = nil
	m.addDip(10*time.Second, 10*time.Second)
	w.startAll()
	w.pass(5 * time.Second)
	w.gateway.drive.full = true
	w.pass(10 * time.Second)
	testkit.Equal(t, w.hub.only(t, "").Active, true)

	w.gateway.crash(true)
	w.gateway.drive.full = false
	w.pass(time.Minute)
	w.gateway.start()
	w.pass(time.Minute)
	for _, lead := range w.gateway.episodes("") {
		testkit.Equal(t, lead.Active, false)
	}
	testkit.Equal(t, w.hub.episodes("")[0].Active, false)
}

// Each run has the same epoch as the last, unless its incarnation happens to be lower and it is told so.
func TestAnUnsavedAlarmEndsAlthoughTheNextRunRepeatsItsEpoch(t *testing.T) {
	repeated := 0
	for seed := range uint64(6) {
		w := newWard(t)
		w.random = newWorld(seed).random
		w.startAll()
		w.pass(5 * time.Second)
		w.gateway.wall = w.gateway.wall.AddDate(0, 0, -1)
		w.gateway.drive.full = true
		w.gateway.restart()
		w.pass(time.Minute)
		unsaved := w.hub.only(t, alarm.DiskFull)
		testkit.Equal(t, unsaved.Active, true)

		w.gateway.drive.full = false
		w.gateway.restart()
		w.pass(time.Minute)
		testkit.Equal(t, w.gateway.only(t, alarm.DiskFull).Active, false)
		testkit.Equal(t, w.hub.only(t, alarm.DiskFull).Active, false)
		if len(w.gateway.core.Mesh.Custody.Positions(w.gateway.core.Mesh.Watchdog.Stream())) == 1 {
			repeated++
		}
	}
	testkit.Equal(t, repeated > 0, true)
}

func TestAReviewDoesNotRaiseAgainWhatTheLastRunCouldNotSave(t *testing.T) {
	w := newWard(t)
	w.watch(dipRule)
	m := w.wrist.sensor.watchSpO2(0)
	m.own = nil
	m.addDip(10*time.Second, 5*time.Second)
	m.addDip(40*time.Second, 5*time.Second)
	w.startAll()
	w.pass(5 * time.Second)
	w.gateway.drive.full = true
	w.pass(25 * time.Second)
	testkit.Equal(t, w.hub.only(t, "").Active, false)

	w.gateway.crash(false)
	w.gateway.drive.full = false
	w.pass(time.Minute)
	w.gateway.start()
	w.pass(time.Minute)
	var values []float64
	for _, lead := range w.gateway.episodes("") {
		values = append(values, float64(lead.Value))
	}
	testkit.Equal(t, values, []float64{m.dips[0].value, m.dips[1].value})
}

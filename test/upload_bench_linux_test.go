package test

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// BenchmarkUploads has boards upload three signals to a gateway by HTTP, while one program follows all of it.
func BenchmarkUploads(b *testing.B) {
	for _, c := range []struct {
		wearers, seconds int // Each upload has that many seconds of readings.
		hasKeys          bool
	}{{100, 1, false}, {100, 1, true}, {400, 10, false}} {
		b.Run(fmt.Sprintf("wearers=%d/every=%ds/keys=%t", c.wearers, c.seconds, c.hasKeys), func(b *testing.B) {
			state := b.TempDir()
			flags := []string{"--role", "gateway", "--state", state, "--http", "127.0.0.1:0", "--http-users-file", state + "/users.json", "--alarm", "/ward=spo2 < 90"}
			if c.hasKeys {
				flags = append(flags, createNetwork(b).enrol("/desk", "gateway", "--prefix", "/ward"))
			}
			measureUploads(b, runNode(b, flags...), c.wearers, c.seconds)
		})
	}
}

func measureUploads(b *testing.B, desk *daemon, wearers, seconds int) {
	const length = 30 * time.Second
	token, api := desk.addUser("ward", "administer", "/ward"), desk.dashboard()+"api/v1/"
	boards := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: wearers}}
	follower := python(b, "follow.py", token, api+"events")
	var followed testkit.Output
	follower.Stdout = &followed
	launch(b, follower)
	time.Sleep(2 * time.Second)

	every, began := time.Duration(seconds)*time.Second, time.Now()
	rounds := int(length / every)
	waits := make([]time.Duration, wearers*(rounds+1))
	var all sync.WaitGroup
	for wearer := range wearers {
		all.Go(func() {
			for round := range rounds + 1 {
				due := began.Add(every*time.Duration(round) + every*time.Duration(wearer)/time.Duration(wearers))
				time.Sleep(time.Until(due))
				var body strings.Builder
				for i := range seconds {
					fmt.Fprintf(&body, "time_ms=%d hr=%d spo2=97 temp=36.8\n", due.UnixMilli()-int64(1000*(seconds-1-i)), 60+round)
				}
				if code, text := fetch(b, boards, fmt.Sprint(api, "readings?prefix=/ward/", wearer), body.String(), "Authorization", "Bearer "+token); code != http.StatusOK {
					b.Errorf("status %d: %s", code, text)
				}
				waits[round*wearers+wearer] = time.Since(due)
			}
		})
	}
	time.Sleep(every) // The first round starts the wearers, and is left out.
	cpuBefore, writtenBefore := desk.spent()
	all.Wait()
	cpu, written := desk.spent()
	took := (time.Since(began) - every).Seconds()
	testkit.Eventually(b, "every reading has been followed", func() bool { return strings.Count(followed.String(), `"stream"`) == 3*seconds*len(waits) })

	waits = waits[wearers:]
	slices.SortFunc(waits, cmp.Compare)
	b.ReportMetric(100*(cpu-cpuBefore)/took, "%core")
	b.ReportMetric((written-writtenBefore)/took/1e6, "MB/s")
	b.ReportMetric(waits[len(waits)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(waits[len(waits)*99/100].Seconds()*1000, "p99-ms")
	b.ReportMetric(desk.mebibytes("VmHWM"), "peak-MiB")
}

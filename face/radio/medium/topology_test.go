package medium

import (
	"fmt"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/internal/testkit"
)

const sample = `# a ward
bed := 02:00:00:00:00:00:00:01
/hub	bed	0.75 0.5   # worse on the way back
bed door
door far 1 0
hub @ right-hip
ecg @ Chest
pedometer @ left-ankle
ecg pedometer 0.5
hub pedometer 0.5/70dB 80dB
alone
`

func TestATopologyFile(t *testing.T) {
	for _, text := range []string{sample, "\uFEFF" + strings.ReplaceAll(sample, "\n", "\r\n")} {
		topology := NewTopology()
		testkit.Check(t, topology.Read("f", strings.NewReader(text)))
		got := map[string]Path{}
		for _, from := range topology.Names() {
			for _, to := range topology.Names() {
				if p, ok := topology.Path(from, to); ok {
					got[from+">"+to] = p
				}
			}
		}
		testkit.Equal(t, got, map[string]Path{
			"hub>bed": {0.25, 56}, "bed>hub": {0.5, 56}, "bed>door": {0, 56}, "door>bed": {0, 56}, "door>far": {0, 56},
			"hub>ecg": {0, 58}, "ecg>hub": {0, 58}, "ecg>pedometer": {0.5, 63}, "pedometer>ecg": {0.5, 63},
			"hub>pedometer": {0.5, 70}, "pedometer>hub": {0, 80},
		})
		testkit.Equal(t, topology.Names(), []string{"bed", "hub", "door", "far", "ecg", "pedometer", "alone"})
		testkit.Equal(t, topology.Pins[ieee802154.Address{Mode: ieee802154.Long, Value: 2<<56 | 1}], "bed")
		testkit.Equal(t, []bool{topology.Admits("/hub"), topology.Admits("stranger")}, []bool{true, false})
	}
}

func TestMistakesInATopologyNameTheirLine(t *testing.T) {
	var crowd strings.Builder
	for i := range MaxStations {
		fmt.Fprintf(&crowd, "a n%d\n", i)
	}
	const pin = " := 02:00:00:00:00:00:00:01\n"
	for text, want := range map[string]string{
		"# nothing\n":            "f names no station",
		"a-b\n":                  "f connects no stations",
		"[stations]\n":           `line 1: "[stations]" is not a station's name`,
		"a,b,0.9\n":              `line 1: "a,b,0.9" is not a station's name`,
		"a -- b\n":               `line 1: "--" is not a station's name`,
		"a 0.9\n":                `line 1: "0.9" looks like a quality`,
		"a b\n\n/b a 0.5\n":      "line 3: /b and a are already linked",
		"a /a\n":                 "line 1: a is linked to itself",
		"a b 90\n":               `line 1: "90" is not a link's quality`,
		"a b 0,9\n":              `"0,9" is not a link's quality`,
		"a b nan\n":              `"nan" is not a link's quality`,
		"a b -60dB\n":            `"-60dB" is not a link's quality`,
		"a b 0.9/0.8\n":          `"0.9/0.8" is not a link's quality`,
		"a b 1 1 1\n":            `unexpected "1"`,
		"a @\n":                  "NAME @ SITE",
		"a @ nose\n":             `"nose" is not a site: use right-hip`,
		"a @ chest\na @ chest\n": "line 2: a is already worn",
		"a := 01:02\n":           "not a long address",
		"a" + pin + "b" + pin:    "line 2: 02:00:00:00:00:00:00:01 is already the address of a",
		"a b\n\x00":              "line 2: this is not text",
		crowd.String():           "line 1024: there are more than 1024 stations",
	} {
		testkit.Fails(t, NewTopology().Read("f", strings.NewReader(text)), want)
	}
}

func FuzzTopology(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		topology := NewTopology()
		if err := topology.Read("file", strings.NewReader(text)); err != nil {
			testkit.Fails(t, err, "file")
			return
		}
		for ends := range topology.paths {
			if p, ok := topology.Path(ends.from, ends.to); ok {
				testkit.Equal(t, p.Loss >= 0 && p.Loss < 1 && p.Attenuation > 0, true)
			}
		}
	})
}

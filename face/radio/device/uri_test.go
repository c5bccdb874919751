package device

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func mustParse(t *testing.T, uri string) Spec {
	s, err := ParseURI(uri)
	testkit.Check(t, err)
	return s
}

func TestURIs(t *testing.T) {
	for uri, want := range map[string]string{
		"zep://localhost":                 "zep://localhost:17754",
		"zep://[::1]:9/?channel=11":       "zep://[::1]:9",
		"zep://[fe80::1%eth0]":            "zep://[fe80::1%eth0]:17754",
		"slip:///dev//ttyACM0?baud=57600": "slip:///dev/ttyACM0",
		"wpan://wpan0?power=+4":           "wpan://wpan0",
	} {
		testkit.Equal(t, mustParse(t, uri).String(), want)
	}
	full := mustParse(t, "zep://h?pan=0x0023&channel=15&power=-8&address=02:00:00:00:00:00:00:0A")
	testkit.Equal(t, full, Spec{"zep", "h:17754", 0x23, 15, -8, 115200, 2<<56 | 10, true, true, true})
	for uri, want := range map[string]bool{"zep://h:17754": true, "zep://h?channel=16": false, "zep://other": false} {
		testkit.Equal(t, full.Includes(mustParse(t, uri)), want)
	}
}

func TestBadURIsSayWhatToWrite(t *testing.T) {
	for uri, want := range map[string]string{
		"xbee://0":                    "a radio is",
		"zep://":                      "medium's own address",
		"zep://0.0.0.0":               "medium's own address",
		"zep://::1":                   "medium's own address",
		"zep://h:0":                   "medium's own address",
		"zep://h:70000":               "medium's own address",
		"zep://h/path":                "medium's own address",
		"slip://dev/ttyACM0":          "whole path",
		"wpan://":                     "name the interface",
		"wpan://wpan0?channel=11":     "use pan, power, address",
		"zep://h?pan=0023":            "0x0000 to 0xfffe",
		"zep://h?pan=0xffff":          "0x0000 to 0xfffe",
		"zep://h?channel=267":         "11 to 26",
		"zep://h?power=loud":          "dBm",
		"zep://h?address=1":           "eight bytes",
		"zep://h?power=1&power=2":     "twice",
		"zep://h?power=1;channel=11":  "write options as",
		"slip:///dev/ttyACM0?baud=50": "9600",
	} {
		_, err := ParseURI(uri)
		testkit.Fails(t, err, uri, want)
	}
}

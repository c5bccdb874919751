package nametree

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

func mapOf(uris ...string) *Map[string] {
	var m Map[string]
	for _, uri := range uris {
		m.Set(ndn.MustName(uri), uri)
	}
	return &m
}

func TestLongest(t *testing.T) {
	m := mapOf("/", "/a", "/a/b/c", "/ab")
	for uri, want := range map[string]string{"/": "/", "/x": "/", "/a/b": "/a", "/a/b/c/d/e": "/a/b/c", "/ab/c": "/ab"} {
		match, got, _ := m.Longest(ndn.MustName(uri))
		testkit.Equal(t, got, want)
		testkit.Equal(t, match.String(), want)
	}
	m.Delete(nil)
	_, _, ok := m.Longest(ndn.MustName("/x"))
	testkit.Equal(t, ok, false)
}

func TestUnderSurvivesDeletion(t *testing.T) {
	m := mapOf("/b", "/a/c", "/a", "/a/b", "/")
	var seen []string
	for name, uri := range m.Under(ndn.MustName("/a")) {
		seen = append(seen, uri)
		m.Delete(name)
	}
	testkit.Equal(t, seen, []string{"/a", "/a/b", "/a/c"})
	testkit.Equal(t, m.Len(), 2)
}

package test

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// In a namespace, nothing else can take the medium's port while it is free.
func TestTheMediumMayStartLateAndRestart(t *testing.T) {
	if !isolated(t) {
		return
	}
	const uri = "zep://127.0.0.1:17754"
	a := runNode(t, "--name", "/a", "--listen", "zep://127.0.0.1?channel=15", "--route", "/static="+uri)
	runNode(t, "--name", "/b", "--listen", "zep://localhost?channel=15")
	a.await("soma medium --listen 127.0.0.1:17754")
	testkit.Equal(t, a.status().Listen[0], uri)
	for range 2 {
		medium := runMedium(t, "--listen", uri, "--link", "a,b")
		testkit.Eventually(t, "a reaches b", func() bool { return a.reaches("/b") })
		testkit.Equal(t, len(medium.counts().Stations), 2)
		a.await("it has gone away")
	}
}

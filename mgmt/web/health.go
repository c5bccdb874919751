package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
)

// healthEvery is how long /healthz reuses its result, which bounds the work that can be caused without a token.
const healthEvery = time.Second

// health serves /healthz. That needs no token, so its answer says nothing about the wearers or the host.
type health struct {
	node api.Node

	mu        sync.Mutex
	checkedAt time.Time
	err       error // the result of the check at checkedAt
}

func (h *health) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	if err := h.check(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (h *health) check() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if time.Since(h.checkedAt) < healthEvery {
		return h.err
	}
	s, err := h.node.Status(context.Background())
	switch {
	case s.Disk.Error != "":
		err = errors.New("the disk cannot be written")
	case s.Keys != nil && s.Keys.KeyStatus != "active":
		err = errors.New("the node's key is not in force")
	}
	h.err = err
	h.checkedAt = time.Now()
	return err
}

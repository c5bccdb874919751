package demo

import (
	"context"
	"fmt"
	"io"
	"log/slog"

	"github.com/soma-ndn/soma/mgmt/web"
	"github.com/soma-ndn/soma/wban/source"
)

// shown is the network whose gateway serves the dashboard. It is a third one, with the usual stores and a history, since
// the twins keep too little for a trend. Its wrist is cut off whenever theirs are, but its relay notices at once, as
// when a carrier is lost. Routing would otherwise wait longer for a beacon than the cut lasts.
type shown struct {
	*body
	// unplug cuts the link to the wrist. It is nil while that is cut.
	unplug io.Closer
}

func (w *network) addShown(wrist source.Source) error {
	b, err := w.addBody(usualStores, wrist)
	if err != nil {
		return err
	}
	w.shown = &shown{body: b}
	return w.plugIn()
}

func (w *network) plugIn() (err error) {
	w.shown.unplug, err = w.link(w.shown.relay, w.shown.wrist, nil)
	return err
}

// setCut cuts the wrist of every network off, or brings it back.
func (w *network) setCut(isCut bool) error {
	w.wristCut.Store(isCut)
	switch {
	case w.shown == nil || isCut == (w.shown.unplug == nil):
		return nil
	case !isCut:
		return w.plugIn()
	}
	err := w.shown.unplug.Close()
	w.shown.unplug = nil
	return err
}

func (w *network) serve(wrist source.Source, o Options) error {
	if err := w.addShown(wrist); err != nil {
		return err
	}
	server, err := web.Listen(o.HTTP, web.Access{}, w.shown.gateway.API(), slog.New(slog.DiscardHandler))
	if err != nil {
		return fmt.Errorf("cannot serve the dashboard: %w", err)
	}
	context.AfterFunc(w.life, func() { _ = server.Close() })
	w.running.Go(server.Serve)
	o.Serving(server.URL())
	return nil
}

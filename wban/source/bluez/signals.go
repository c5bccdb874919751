package bluez

import (
	"context"
	"errors"

	"github.com/godbus/dbus/v5"
)

// startFollowing starts the goroutine that handles signals until the bus is closed.
func (l *Link) startFollowing(ctx context.Context) error {
	signals := make(chan *dbus.Signal, 64)
	l.bus.conn.Signal(signals)
	go func() {
		defer close(l.finished)
		for {
			select {
			case signal, open := <-signals:
				if open {
					l.handle(signal)
					continue
				}
			case <-l.bus.conn.Context().Done(): // a bus that had closed already never closes the channel
			}
			l.lose(errors.New("D-Bus closed the connection"))
			return
		}
	}()
	if err := l.match(ctx, dbus.WithMatchMember("NameOwnerChanged"), dbus.WithMatchArg(0, service)); err != nil {
		return err
	}
	if err := l.match(ctx, dbus.WithMatchSender(service), dbus.WithMatchInterface(objectsAPI)); err != nil {
		return err
	}
	// Only now is a restart of BlueZ sure to be heard of.
	return l.checkOwner(ctx)
}

func (l *Link) checkOwner(ctx context.Context) error {
	owner, err := l.bus.currentOwner(ctx)
	if err == nil && owner != l.bus.owner {
		return errStopped
	}
	return err
}

var errStopped = errors.New("BlueZ stopped")

func (l *Link) match(ctx context.Context, options ...dbus.MatchOption) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return explain(l.bus.conn.AddMatchSignalContext(ctx, options...))
}

// followDevice asks for a device's signals. Its path changes only if it moves to another adapter.
func (l *Link) followDevice(ctx context.Context, path dbus.ObjectPath) error {
	if path == l.device {
		return nil
	}
	if err := l.match(ctx, dbus.WithMatchSender(service), dbus.WithMatchPathNamespace(path)); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.device = path
	return nil
}

func (l *Link) handle(signal *dbus.Signal) {
	switch {
	case signal.Sender == busAPI && signal.Name == busAPI+".NameOwnerChanged":
		l.lose(errStopped)
	case signal.Sender != l.bus.owner || len(signal.Body) < 2:
	case signal.Name == propertiesAPI+".PropertiesChanged":
		changed, _ := signal.Body[1].(properties)
		l.onProperties(signal.Path, changed)
	case signal.Name == objectsAPI+".InterfacesAdded" || signal.Name == objectsAPI+".InterfacesRemoved":
		path, _ := signal.Body[0].(dbus.ObjectPath)
		l.onChange(path)
	}
}

func (l *Link) onProperties(path dbus.ObjectPath, changed properties) {
	l.mu.Lock()
	c, ours := l.paths[path]
	l.mu.Unlock()
	if value, ok := changed["Value"].Value().([]byte); ok && ours {
		l.receiver.Notify(c, value)
	}
	_, connection := changed["Connected"]
	_, services := changed["ServicesResolved"]
	if connection || services {
		l.onChange(path)
	}
}

// onChange wakes whatever waits on the device, if an object is the device or a part of it.
func (l *Link) onChange(path dbus.ObjectPath) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if path != l.device && !under(path, l.device) {
		return
	}
	select {
	case l.bus.changed <- struct{}{}:
	default:
	}
}

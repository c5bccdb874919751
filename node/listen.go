package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/stream"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/sockpath"
	"github.com/soma-ndn/soma/node/config"
)

// Listen opens the configured listeners and routes, and last of all the Unix
// socket, so that a node which applications can reach is ready. After an error,
// close the node.
func (n *Node) Listen(ctx context.Context) error {
	if err := n.config.Check(); err != nil {
		return err
	}
	if err := n.startTrace(); err != nil {
		return err
	}
	for _, address := range n.config.Listen {
		if err := n.listenAt(ctx, address); err != nil {
			return err
		}
	}
	for _, route := range n.config.Routes {
		if err := n.openRoute(ctx, route); err != nil {
			return fmt.Errorf("route to %s: %w", route.Prefix, err)
		}
	}
	if err := n.joinMesh(ctx); err != nil {
		return err
	}
	if err := n.serveHTTP(); err != nil {
		return err
	}
	n.publishTo(n.services.broker)
	listener, err := n.listenUnix()
	if err != nil {
		return err
	}
	n.withLock(func(mono.Time) { n.network.addListener(listener.URI(), listener) })
	if listener.URI() != "unix://"+sockpath.System() {
		n.host.Log.Info("other NDN software finds this node with " + sockpath.Environment + "=" + listener.URI())
	}
	return nil
}

// joinMesh connects to the peers and the hosts of routes. It then starts the on-alarm command,
// the watch on the battery and the gossip.
func (n *Node) joinMesh(ctx context.Context) error {
	mesh := n.lock.core.Mesh
	n.withLock(func(now mono.Time) {
		// These nodes had this one as a peer before its restart. A failure is harmless, since they will call again.
		for _, uri := range mesh.Callers.URIs() {
			if remote, err := face.ParseEndpoint(uri); err == nil {
				if f, err := n.network.onDemandFace(now, remote); err == nil {
					mesh.Router.Peer(now, f.ID(), false)
				}
			}
		}
	})
	if err := n.connectHosts(ctx); err != nil {
		return err
	}
	for _, address := range filter(n.config.Peers, config.Address.IsEthernet) {
		f, err := n.ethernetFace(address)
		if err != nil {
			return fmt.Errorf("peer: %w", err)
		}
		n.withLock(func(now mono.Time) {
			n.peers = append(n.peers, f.ID())
			mesh.Router.Peer(now, f.ID(), true)
		})
	}
	n.startNotifiers()
	if err := n.watchBattery(); err != nil || n.config.Gossip == nil {
		return err
	}
	return n.startGossip(ctx)
}

// listenAt opens one configured listener. An address with both families needs only its IPv4 to work on a host without IPv6.
func (n *Node) listenAt(ctx context.Context, address config.Address) error {
	if address.Radio != "" {
		_, err := n.openRadio(ctx, address.Radio, true)
		return err
	}
	if address.IsGroup() {
		return n.joinGroup(ctx, address)
	}
	endpoints, err := address.Resolve(ctx)
	if err != nil {
		return err
	}
	n.lock.Lock()
	defer n.lock.Unlock()
	for i, local := range endpoints {
		err := n.network.listen(local)
		noIPv6 := i > 0 && (errors.Is(err, syscall.EAFNOSUPPORT) || errors.Is(err, syscall.EADDRNOTAVAIL))
		if err != nil && !noIPv6 {
			return fmt.Errorf("cannot listen at %s: %w", local, err)
		}
	}
	return nil
}

// openRoute opens a route over a group, a radio or Ethernet. Routes to IP hosts are left to connectHosts.
func (n *Node) openRoute(ctx context.Context, route config.Route) (err error) {
	var f *face.Face
	switch {
	case route.To.IsHost():
		return nil
	case route.To.IsGroup():
		return n.joinGroup(ctx, route.To)
	case route.To.IsEthernet():
		f, err = n.ethernetFace(route.To)
	default:
		f, err = n.openRadio(ctx, route.To.Radio, false)
	}
	if err != nil {
		return err
	}
	return locked(n, func(now mono.Time) error { return n.addRoute(now, route, f, nfd.OriginStatic) })
}

// listenUnix opens the socket for applications. If no path was chosen and this user may not
// write to NFD's default one, it uses a path in the user's own folder.
func (n *Node) listenUnix() (*stream.Listener, error) {
	group, err := groupID(n.config.SocketGroup)
	if err != nil {
		return nil, err
	}
	listen := func(path string) (*stream.Listener, error) {
		return stream.ListenUnix(n.host, path, n.config.Permissions(), group)
	}
	listener, err := listen(n.config.SocketPath())
	chosen := n.config.Socket != "" || sockpath.FromEnvironment() != ""
	if chosen || !errors.Is(err, fs.ErrPermission) && !errors.Is(err, syscall.EROFS) {
		return listener, err
	}
	if err := errors.Join(os.MkdirAll(filepath.Dir(sockpath.User()), 0o700), sockpath.CheckUser()); err != nil {
		return nil, fmt.Errorf("no default place for the socket, so choose one with --socket: %w", err)
	}
	return listen(sockpath.User())
}

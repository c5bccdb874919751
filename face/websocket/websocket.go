package websocket

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/coder/websocket"
	"golang.org/x/net/netutil"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/stream"
	"github.com/soma-ndn/soma/security/localuser"
)

const (
	handshakeTimeout = 10 * time.Second
	maxHeader        = 16 << 10
	maxConnections   = 1024
)

// Listener makes a face of each WebSocket that comes in.
type Listener struct {
	listener net.Listener
	server   http.Server
}

// Access says who may connect, and who may manage the node.
type Access struct {
	// Origins lists the origins of the web pages that may connect, in lower case. A program that
	// is not a browser sends no origin, and may always connect.
	Origins []string
	// Users says which users count as local applications.
	Users localuser.Policy
}

// Listen opens a listener, which takes any path.
func Listen(host face.Host, local netip.AddrPort, access Access) (*Listener, error) {
	listener, err := net.Listen(face.Endpoint{Protocol: "tcp", Addr: local}.Network(), local.String())
	if err != nil {
		return nil, err
	}
	return &Listener{listener: listener, server: http.Server{
		Handler:           http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { accept(host, access, w, r) }),
		ReadHeaderTimeout: handshakeTimeout, IdleTimeout: handshakeTimeout, MaxHeaderBytes: maxHeader,
		ErrorLog: slog.NewLogLogger(host.Log.Handler(), slog.LevelWarn),
	}}, nil
}

// URI is where the listener can be reached.
func (l *Listener) URI() string { return uriOf("ws", l.listener.Addr()) }

// Serve accepts until the listener is closed. It leaves closing the faces to the face table.
func (l *Listener) Serve() { _ = l.server.Serve(netutil.LimitListener(l.listener, maxConnections)) }

// Close makes Serve return.
func (l *Listener) Close() error { return l.server.Close() }

func uriOf(scheme string, end net.Addr) string { return scheme + "://" + stream.AddrOf(end).String() }

func accept(host face.Host, access Access, w http.ResponseWriter, r *http.Request) {
	// The library's own check admits any page whose origin matches the Host header. That is not
	// enough, because a hostile site can point its own DNS name at this node.
	if origin := r.Header.Get("Origin"); origin != "" && !slices.Contains(access.Origins, strings.ToLower(origin)) {
		http.Error(w, "this page's origin is not in the node's ws-origin", http.StatusForbidden)
		return
	}
	socket, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return // Accept has already sent the error response.
	}
	c := newConn(host, socket)
	spec := face.Spec{
		RemoteURI: uriOf("wsclient", c.RemoteAddr()), LocalURI: uriOf("ws", c.LocalAddr()),
		Persistency: face.OnDemand, ByteCost: face.WiredByteCost, Owner: stream.AddrOf(c.RemoteAddr()).Addr().String(),
	}
	if beganOnThisHost(r.Header) {
		stream.MarkLocal(host, c, access.Users, &spec)
	}
	stream.Serve(host, c, spec)
}

// beganOnThisHost reports whether a request over loopback really began on this host. A browser
// makes such requests for any page that it shows, and a proxy for any client. Neither a foreign
// page nor a proxy's client should be able to manage the node.
func beganOnThisHost(header http.Header) bool {
	if header.Get("Forwarded") != "" || header.Get("X-Forwarded-For") != "" {
		return false
	}
	if header.Get("Origin") == "" {
		return true
	}
	origin, err := url.Parse(header.Get("Origin"))
	if err != nil {
		return false
	}
	ip, _ := netip.ParseAddr(origin.Hostname())
	return ip.IsLoopback() || origin.Hostname() == "localhost"
}

// Dial returns the dialer of a face to another node's WebSocket listener.
func Dial(host face.Host, remote netip.AddrPort) stream.Dialer {
	return func(ctx context.Context) (net.Conn, string, error) {
		tcp, err := stream.DialWatched(ctx, "tcp", remote.String())
		if err != nil {
			return nil, "", err
		}
		once := &http.Client{
			Transport:     &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return tcp, nil }},
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		}
		target := url.URL{Scheme: "ws", Host: remote.String()}
		socket, _, err := websocket.Dial(ctx, target.String(), &websocket.DialOptions{HTTPClient: once})
		if err != nil {
			_ = tcp.Close()
			return nil, "", err
		}
		return newConn(host, socket), uriOf("wsclient", tcp.LocalAddr()), nil
	}
}

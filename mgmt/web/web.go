// Package web serves a node's dashboard, its JSON API, its metrics and its health. It is an
// application of the node's, so a slow browser holds up nothing but itself.
package web

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/soma-ndn/soma/mgmt/metrics"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/security/localuser"
)

//go:embed page/*.html page/*.css page/*.js page/*.svg
var page embed.FS

const (
	maxConnections = 256
	maxHeaderBytes = 16 << 10
	// patience bounds the reading of a request, and each write of an answer.
	patience = 10 * time.Second
	// contentPolicy lets the page load nothing from outside, and turn no text into markup.
	contentPolicy = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)

// Access is what can change while the server runs.
type Access struct {
	// Token is empty if none is asked for. Then only requests for a loopback host are served.
	Token string
	// Users, unless it is nil, are the only ones who are told of wearers when there is no token.
	Users *localuser.Policy
	// Certificate is nil without TLS, which cannot be turned on or off later.
	Certificate *tls.Certificate
	// ReadOnly refuses every change.
	ReadOnly bool
}

// Server is safe for concurrent use.
type Server struct {
	http     http.Server
	listener net.Listener
	api      *handler
	access   atomic.Pointer[Access]
}

// Listen takes an address, and becomes the owner of a client of the node. Serve must follow.
func Listen(address string, access Access, c *client.Client, log *slog.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	s := &Server{listener: netutil.LimitListener(listener, maxConnections), api: newAPI(c)}
	s.SetAccess(access)
	if access.Certificate != nil {
		s.listener = tls.NewListener(s.listener, &tls.Config{
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.access.Load().Certificate, nil },
		})
	}
	s.http = http.Server{
		Handler: s.routes(), ReadTimeout: patience, WriteTimeout: patience, IdleTimeout: 3 * patience, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn)
		},
	}
	return s, nil
}

// SetAccess applies to the requests to come.
func (s *Server) SetAccess(access Access) { s.access.Store(&access) }

// URL is that of the dashboard.
func (s *Server) URL() string {
	if s.access.Load().Certificate != nil {
		return "https://" + s.listener.Addr().String() + "/"
	}
	return "http://" + s.listener.Addr().String() + "/"
}

// Serve returns after Close.
func (s *Server) Serve() {
	_, _ = s.api.topology(context.Background(), nil) // from now on the node keeps track of links, so it has them after a cut
	_ = s.http.Serve(s.listener)
}

// Close ends every connection.
func (s *Server) Close() error {
	return errors.Join(s.http.Close(), s.api.client.Close())
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	files, _ := fs.Sub(page, "page") // which is there
	mux.Handle("GET /", http.FileServerFS(files))
	mux.HandleFunc("GET /healthz", s.api.health)
	mux.Handle("GET /metrics", s.guarded(metrics.Handler(s.api.snapshot)))
	for pattern, handler := range s.api.routes() {
		mux.Handle(pattern, s.guarded(s.private(handler)))
	}
	protected := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": contentPolicy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer",
			"Cross-Origin-Resource-Policy": "same-origin", "Cache-Control": "no-store",
		} {
			w.Header().Set(name, value)
		}
		protected.ServeHTTP(w, r)
	})
}

// guarded asks for the token. Without one it checks the host's name, since a stranger's page can point its own at loopback.
func (s *Server) guarded(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		access := s.access.Load()
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		got, want := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(access.Token))
		switch {
		case access.Token != "" && (!strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1):
			w.Header().Set("WWW-Authenticate", `Bearer realm="soma"`)
			refuse(w, http.StatusUnauthorized, errors.New("this takes the node's token, as 'Authorization: Bearer TOKEN'"))
		case access.Token == "" && !IsLoopback(hostOf(r)):
			refuse(w, http.StatusForbidden, errors.New("with no http-token-file, this node answers only at localhost or a loopback address"))
		case access.ReadOnly && r.Method == http.MethodPost:
			refuse(w, http.StatusForbidden, errors.New("only an administrator may change this node, so that takes an http-token-file"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// private refuses the host's other users, where no token does. Metrics name nobody, so a collector of any user may have those.
func (s *Server) private(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if access := s.access.Load(); access.Token == "" && access.Users != nil {
			conn := r.Context().Value(connKey{}).(net.Conn)
			if _, err := access.Users.Identify(conn.LocalAddr(), conn.RemoteAddr()); err != nil {
				refuse(w, http.StatusForbidden, fmt.Errorf("%w; give the node an http-token-file, or a socket-group", err))
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

// connKey finds a request's connection in its context.
type connKey struct{}

func hostOf(r *http.Request) string {
	if host, _, err := net.SplitHostPort(r.Host); err == nil {
		return host
	}
	return strings.Trim(r.Host, "[]")
}

// IsLoopback reports whether a host is this one alone.
func IsLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

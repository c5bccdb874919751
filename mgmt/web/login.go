package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"reflect"
	"strings"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/webuser"
)

// caller is whoever has made a request. Its Node is the node as that user may see it, and is the only one that a route has.
type caller struct {
	api.Node
	user webuser.User
	// isStillValid reports whether the request would be given the same user now. It is for an answer that goes on for long.
	isStillValid func() bool
}

// route serves a request whose caller is known.
type route func(http.ResponseWriter, *http.Request, caller)

// guarded identifies the user, and gives a route that user's view of the node.
func (s *Server) guarded(next route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, code, err := s.identify(r)
		if code == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", `Bearer realm="soma"`)
		}
		if err != nil {
			refuse(w, code, err)
			return
		}
		isStillValid := func() bool {
			present, _, err := s.identify(r)
			return err == nil && reflect.DeepEqual(present, user)
		}
		next(w, r, caller{webuser.Restrict(s.node, user), user, isStillValid})
	})
}

// identify returns a request's user, or else the status with which to refuse it.
func (s *Server) identify(r *http.Request) (webuser.User, int, error) {
	a := s.access.Load()
	if !a.asksForToken() {
		return a.identifyLocal(r)
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	errNoToken := errors.New("this takes a user's token or the node's, as 'Authorization: Bearer TOKEN'")
	if !strings.EqualFold(scheme, "Bearer") || token == "" {
		return webuser.User{}, http.StatusUnauthorized, errNoToken
	}
	got, want := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(a.Token))
	if subtle.ConstantTimeCompare(got[:], want[:]) == 1 {
		return webuser.Unlimited(webuser.TokenHolder, webuser.Administer), 0, nil
	}
	if a.Named == nil {
		return webuser.User{}, http.StatusUnauthorized, errNoToken
	}
	user, known, err := a.Named.Identify(token)
	if wasFailing := s.usersFail.Swap(err != nil); err != nil && !wasFailing {
		s.log.Error("no named user can use the dashboard until their file can be read", "error", err)
	}
	switch {
	case err != nil:
		return webuser.User{}, http.StatusServiceUnavailable, errors.New("the node cannot read its file of users; see its log")
	case !known:
		return webuser.User{}, http.StatusUnauthorized, errNoToken
	}
	return user, 0, nil
}

func (a *Access) asksForToken() bool { return a.Token != "" || a.Named != nil }

// identifyLocal checks the request's Host, because a stranger's page can make its own domain resolve to loopback (DNS rebinding).
func (a *Access) identifyLocal(r *http.Request) (webuser.User, int, error) {
	switch {
	case !IsLoopback(hostOf(r)):
		return webuser.User{}, http.StatusForbidden, errors.New("with no http-token-file or http-users-file, this node answers only at localhost or a loopback address")
	case a.ReadOnly && r.Method == http.MethodPost:
		return webuser.User{}, http.StatusForbidden, errors.New("only an administrator may change this node, so that takes an http-token-file or an http-users-file")
	case a.ReadOnly:
		return webuser.Unlimited(webuser.Local, webuser.View), 0, nil
	}
	return webuser.Unlimited(webuser.Local, webuser.Administer), 0, nil
}

// private refuses the host's other users when the node asks for no token. The metrics do without
// this check: they name nobody, and Prometheus usually runs as another user.
func (s *Server) private(next route) route {
	return func(w http.ResponseWriter, r *http.Request, c caller) {
		if a := s.access.Load(); !a.asksForToken() && a.Users != nil {
			conn := r.Context().Value(connKey{}).(net.Conn)
			if _, err := a.Users.Identify(conn.LocalAddr(), conn.RemoteAddr()); err != nil {
				refuse(w, http.StatusForbidden, fmt.Errorf("%w; give the node an http-token-file, or a socket-group", err))
				return
			}
		}
		next(w, r, c)
	}
}

// forAllWearers serves what sums up the whole node, and so refuses a user who has only some wearers.
func forAllWearers(next http.Handler) route {
	return func(w http.ResponseWriter, r *http.Request, c caller) {
		if err := c.user.NeedsAll(); err != nil {
			fail(w, err)
			return
		}
		next.ServeHTTP(w, r)
	}
}

func me(w http.ResponseWriter, _ *http.Request, c caller) { send(w, http.StatusOK, c.user) }

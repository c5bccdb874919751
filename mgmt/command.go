package mgmt

import (
	"errors"
	"fmt"
	"strings"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// command is a control command whose parameters are of the right shape.
type command struct {
	request *request
	nfd.Parameters
	now mono.Time
}

// faceID is the face that the command is about: by default, the one it came on.
func (c *command) faceID() uint64 {
	if id := nfd.Or(c.FaceID, 0); id != 0 {
		return id
	}
	return c.request.from
}

// handler is a row of the table of commands.
type handler struct {
	required, optional nfd.Fields
	// run changes nothing unless it succeeds. It returns later if it answers by itself.
	run func(*Manager, *command) nfd.Response
}

// later is the response of a handler that answers by itself.
func later() nfd.Response { return nfd.Response{} }

func handlerOf(name string) handler {
	switch name {
	case "rib/register":
		return handler{nfd.HasName, nfd.HasFaceID | nfd.HasOrigin | nfd.HasCost | nfd.HasFlags | nfd.HasExpiration, (*Manager).register}
	case "rib/unregister":
		return handler{nfd.HasName, nfd.HasFaceID | nfd.HasOrigin, (*Manager).unregister}
	case "faces/create":
		return handler{nfd.HasURI, nfd.HasLocalURI | faceSettings, (*Manager).createFace}
	case "faces/update":
		return handler{0, nfd.HasFaceID | faceSettings, (*Manager).updateFace}
	case "faces/destroy":
		return handler{nfd.HasFaceID, 0, (*Manager).destroyFace}
	case "fib/add-nexthop":
		return handler{nfd.HasName, nfd.HasFaceID | nfd.HasCost, (*Manager).addNextHop}
	case "fib/remove-nexthop":
		return handler{nfd.HasName, nfd.HasFaceID, (*Manager).removeNextHop}
	case "strategy-choice/set":
		return handler{nfd.HasName | nfd.HasStrategy, 0, (*Manager).setStrategy}
	case "strategy-choice/unset":
		return handler{nfd.HasName, 0, (*Manager).unsetStrategy}
	case "cs/config":
		return handler{0, nfd.HasCapacity | nfd.HasFlags | nfd.HasMask, (*Manager).configureStore}
	case "cs/erase":
		return handler{nfd.HasName, nfd.HasCount, (*Manager).erase}
	}
	return handler{}
}

func (m *Manager) command(now mono.Time, r *request, name string, arguments ndn.Name) {
	run := func(now mono.Time, keyErr error) {
		response := refusal(nfd.StatusForbidden, "%v", keyErr)
		if keyErr == nil {
			response = m.execute(&command{request: r, now: now}, name, arguments)
		}
		if response.Code != 0 {
			m.respond(now, r, ndn.ContentBlob, response)
		}
	}
	if m.showsNewKey(now, r) {
		m.identify(now, r, run)
	} else {
		run(now, nil)
	}
}

func (m *Manager) execute(c *command, name string, arguments ndn.Name) nfd.Response {
	h := handlerOf(name)
	parameters, trailer := arguments.Cut()
	switch err := c.Parse(parameters.Value); {
	case h.run == nil && name != "rib/announce":
		return refusal(nfd.StatusUnsupported, "unknown command or dataset")
	case strings.HasPrefix(name, "rib/") && !isSigned(c.request, trailer):
		return refusal(nfd.StatusForbidden, "a rib command must be signed")
	case !strings.HasPrefix(name, "rib/") && !m.isAdmin(c.now, c.request.from):
		return refusal(nfd.StatusForbidden, "%v", errNotAdmin)
	case h.run == nil:
		return m.registerAnnounced(c)
	case err != nil:
		return refusal(nfd.StatusMalformed, "malformed ControlParameters: %v", err)
	case h.required&^c.Present() != 0:
		return refusal(nfd.StatusMalformed, "a required field is missing")
	case c.Present()&^(h.required|h.optional) != 0:
		return refusal(nfd.StatusMalformed, "a field is not allowed in this command")
	case h.optional&nfd.HasMask != 0 && (c.Flags == nil) != (c.Mask == nil):
		return refusal(nfd.StatusMalformed, "Flags and Mask go together")
	case isInternal(c.faceID()):
		return refusal(nfd.StatusForbidden, "that face is the node's own")
	case c.request.remote && c.faceID() != c.request.from:
		return refusal(nfd.StatusForbidden, "a neighbour may change only the routes to itself")
	}
	return h.run(m, c)
}

// isSigned reports whether a command has a signature, in the current form or in the
// old one, which is four more components. Any signer will do, as in NFD's sample
// configuration: rights come from the face.
func isSigned(r *request, trailer ndn.Name) bool {
	const signatureValue = 23
	_, last := trailer.CutLast()
	_, hasValue := tlv.Find(last.Value, signatureValue)
	return r.SignatureInfo != nil && r.SignatureValue != nil || trailer.Len() >= 4 && hasValue
}

// flag returns what one bit becomes under the command's Flags and Mask.
func (c *command) flag(bit uint64, now bool) bool {
	if nfd.Or(c.Mask, 0)&bit == 0 {
		return now
	}
	return *c.Flags&bit != 0
}

func success(body nfd.Parameters) nfd.Response {
	return nfd.Response{Code: nfd.StatusOK, Text: "OK", Body: body}
}

func refusal(code uint64, format string, args ...any) nfd.Response {
	return nfd.Response{Code: code, Text: fmt.Sprintf(format, args...)}
}

// outcome turns the error of a change to routing into its response.
func outcome(err error, body nfd.Parameters) nfd.Response {
	switch {
	case err == nil:
		return success(body)
	case errors.Is(err, fw.ErrPrefixTooLong):
		return refusal(nfd.StatusTooLong, "%v", fw.ErrPrefixTooLong)
	case errors.Is(err, fw.ErrNoFace):
		return refusal(nfd.StatusGone, "%v", err)
	}
	return refusal(nfd.StatusFull, "%v", err)
}

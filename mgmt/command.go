package mgmt

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// command is one of NFD's control commands. A handler gets it only if it has the fields that the handler requires.
type command struct {
	request *request
	nfd.Parameters
	now mono.Time
}

// faceID returns the face that the command is about. By default that is the face it came on.
func (c *command) faceID() uint64 {
	return cmp.Or(nfd.Or(c.FaceID, 0), c.request.from)
}

// handler is a row of the table of commands.
type handler struct {
	required, optional nfd.Fields
	// run changes nothing unless it succeeds. It returns later() if it sends the answer itself.
	run func(*command) nfd.Response
}

// later is what a handler returns when it sends the answer itself, now or afterwards.
func later() nfd.Response { return nfd.Response{} }

// commandTable has NFD's commands, by module and verb.
func (m *Manager) commandTable() map[string]handler {
	return map[string]handler{
		"rib/register":          {nfd.HasName, nfd.HasFaceID | nfd.HasOrigin | nfd.HasCost | nfd.HasFlags | nfd.HasExpiration, m.register},
		"rib/unregister":        {nfd.HasName, nfd.HasFaceID | nfd.HasOrigin, m.unregister},
		"faces/create":          {nfd.HasURI, nfd.HasLocalURI | faceSettings, m.createFace},
		"faces/update":          {0, nfd.HasFaceID | faceSettings, m.updateFace},
		"faces/destroy":         {nfd.HasFaceID, 0, m.destroyFace},
		"fib/add-nexthop":       {nfd.HasName, nfd.HasFaceID | nfd.HasCost, m.addNextHop},
		"fib/remove-nexthop":    {nfd.HasName, nfd.HasFaceID, m.removeNextHop},
		"strategy-choice/set":   {nfd.HasName | nfd.HasStrategy, 0, m.setStrategy},
		"strategy-choice/unset": {nfd.HasName, 0, m.unsetStrategy},
		"cs/config":             {0, nfd.HasCapacity | nfd.HasFlags | nfd.HasMask, m.configureStore},
		"cs/erase":              {nfd.HasName, nfd.HasCount, m.erase},
	}
}

// command runs a command and answers it. If the command is signed by a key that its face has not
// shown before, the signature is verified first.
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

// execute checks the sender's rights and the command's fields, and then runs its handler.
// The command rib/announce has no row in the table, since it has no ControlParameters.
func (m *Manager) execute(c *command, name string, arguments ndn.Name) nfd.Response {
	h := m.commands[name]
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
	return h.run(c)
}

// isSigned reports whether a command has a signature, in the current form or in the
// old one, which is four more components. Any signer will do, as in NFD's sample
// configuration, because rights depend on the face that a command comes on.
func isSigned(r *request, trailer ndn.Name) bool {
	const signatureValue = 23
	_, last := trailer.CutLast()
	_, hasValue := tlv.Find(last.Value, signatureValue)
	return r.SignatureInfo != nil && r.SignatureValue != nil || trailer.Len() >= 4 && hasValue
}

// flag returns what one bit becomes under the command's Flags and Mask.
func (c *command) flag(bit uint64, current bool) bool {
	if nfd.Or(c.Mask, 0)&bit == 0 {
		return current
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
	case errors.Is(err, route.ErrTooLong):
		return refusal(nfd.StatusTooLong, "%v", route.ErrTooLong)
	case errors.Is(err, fw.ErrNoFace):
		return refusal(nfd.StatusGone, "%v", err)
	}
	return refusal(nfd.StatusFull, "%v", err)
}

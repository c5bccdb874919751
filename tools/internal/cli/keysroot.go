package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/tools/internal/each"
)

// This file has the commands that need a network's root key.

const spreadHint = "nodes learn of it from any one that has it: soma keys export | ssh NODE soma keys join"

func parseHolder(uri string) (ndn.Name, error) {
	name, err := parseName(uri)
	if err == nil {
		err = config.CheckName(name)
	}
	return name, err
}

// enrolment holds the flags that enrol and rotate share.
type enrolment struct {
	terms     trust.Terms
	life      time.Duration
	publicKey string
	hmac      bool
	// request is the file of a device's request, and fingerprint what that must have.
	request, fingerprint string
}

// command completes cmd, which issues a key to the holder that its argument names. settle is given the holder's
// present key, or nil. It may refuse, or fill in the terms that the flags left open.
func (e *enrolment) command(cmd *cobra.Command, defaults string, settle func(cmd *cobra.Command, holder ndn.Name, old *trust.Statement) error) *cobra.Command {
	cmd.Args = takes(1, 1)
	cmd.RunE = withRoot(func(cmd *cobra.Command, root *keyfolder.Root, holder ndn.Name) error {
		if err := settle(cmd, holder, root.Latest(holder)); err != nil {
			return err
		}
		return e.issue(cmd, root, holder)
	})
	kinds := []trust.Kind{trust.Sensor, trust.Node, trust.Gateway, trust.Admin}
	choiceFlag(cmd, "as", "the key's `KIND`: sensor, node, gateway or admin (default: "+defaults+")",
		each.Map(kinds, func(k trust.Kind) string { return string(k) }), func(i int) { e.terms.Kind = kinds[i] })
	cmd.Flags().Func("prefix", "let it publish, and a node read, under `PREFIX`, beside its own name; may be repeated", func(uri string) error {
		prefix, err := parsePrefix(uri)
		e.terms.Prefixes = append(e.terms.Prefixes, prefix)
		if err == nil && (wellknown.IsLocal(prefix) || wellknown.IsBetweenNodes(prefix)) {
			return errors.New("that prefix is not for readings")
		}
		return err
	})
	durationFlag(cmd, &e.life, "for", "let the key expire after `D`, such as 90d (default: never)")
	cmd.Flags().StringVar(&e.publicKey, "public-key", "", "certify the ECDSA P-256 or Ed25519 key in `FILE`, which is PEM or an NDN certificate, and write its certificate")
	cmd.Flags().BoolVar(&e.hmac, "hmac", false, "make a secret for HMAC-SHA256, for a board that can do no more")
	cmd.Flags().StringVar(&e.request, "request", "", "certify the key that a device has made with 'soma keys request', from `FILE` or -, and write the answer")
	cmd.Flags().StringVar(&e.fingerprint, "fingerprint", "", "refuse the request unless it has this `FINGERPRINT`, which the device has shown")
	cmd.MarkFlagsMutuallyExclusive("public-key", "hmac", "request")
	return cmd
}

func (e *enrolment) check(cmd *cobra.Command) error {
	switch {
	case cmd.Flags().Changed("for") && e.life < time.Second:
		return fmt.Errorf("bad --for %v: use 1s or more", e.life)
	case cmd.Flags().Changed("request") && e.request == "", cmd.Flags().Changed("fingerprint") && e.request == "":
		return errors.New("name the request's file with --request")
	case e.terms.Kind.Links() && (e.hmac || e.publicKey != ""), e.terms.Kind == trust.Admin && e.hmac:
		return fmt.Errorf("a key of that sort cannot be enrolled --as %s", e.terms.Kind)
	case e.terms.Kind == trust.Admin && len(e.terms.Prefixes) > 0:
		return errors.New("an admin's key publishes nothing, so it takes no --prefix")
	}
	return nil
}

func (e *enrolment) issue(cmd *cobra.Command, root *keyfolder.Root, holder ndn.Name) error {
	if err := e.check(cmd); err != nil {
		return err
	}
	if e.life > 0 {
		e.terms.Until = time.Now().Add(e.life)
	}
	c, text, err := e.make(cmd, root, holder)
	if err != nil {
		return err
	}
	if err := writeSecret(cmd, text, new(reportKey(c, trust.Active))); err != nil {
		return fmt.Errorf("%w; the key is lost, so make another with 'soma keys rotate'", err)
	}
	switch {
	case e.request != "":
		note(cmd, fmt.Sprintf("wrote the answer for the %s %s, with the key %s; give it to 'soma keys join' there", c.Kind, holder, c.KeyID()))
	case e.hmac || e.publicKey != "":
		note(cmd, fmt.Sprintf("enrolled the %s %s with the key %s; %s", c.Kind, holder, c.KeyID(), spreadHint))
	default:
		note(cmd, fmt.Sprintf("wrote the secret invitation of the %s %s, with the key %s; give it to 'soma keys join' there, and then delete it", c.Kind, holder, c.KeyID()))
	}
	return nil
}

// make returns a new certificate, and what its holder needs.
func (e *enrolment) make(cmd *cobra.Command, root *keyfolder.Root, holder ndn.Name) (c *trust.Statement, text []byte, err error) {
	switch {
	case e.request != "":
		var b *keyfolder.Bundle
		if b, err = e.answer(cmd, root, holder); err == nil {
			c, text = b.Answer.Certificate, b.Encode()
		}
	case e.hmac:
		if c, err = root.Share(holder, e.terms); err == nil {
			text = fmt.Appendf(nil, "KeyLocator %s\nSecret %x\n", c.Key, c.Secret())
		}
	case e.publicKey != "":
		c, err = readInput(cmd, e.publicKey, func(r io.Reader) (*trust.Statement, error) {
			name, spki, err := keyfolder.ReadPublicKey(r)
			if err != nil {
				return nil, err
			}
			return root.Certify(holder, name, spki, e.terms)
		})
		if err == nil {
			text = keyfolder.Base64(c)
			note(cmd, fmt.Sprint("its KeyLocator is ", c.Key))
		}
	default:
		var b *keyfolder.Bundle
		if b, err = root.Invite(holder, e.terms); err == nil {
			c, text = b.Identity.Statement, b.Encode()
		}
	}
	return c, text, err
}

func withRoot(run func(cmd *cobra.Command, root *keyfolder.Root, holder ndn.Name) error) func(*cobra.Command, []string) error {
	return withFolder(func(cmd *cobra.Command, folder keyfolder.Folder, args []string) error {
		holder, err := parseHolder(args[0])
		if err != nil {
			return err
		}
		root, err := folder.Root()
		if err != nil {
			return err
		}
		defer warnOfRecovery(cmd, folder)
		return run(cmd, root, holder)
	})
}

func keysEnrolCommand() *cobra.Command {
	e := enrolment{terms: trust.Terms{Kind: trust.Sensor}}
	return e.command(&cobra.Command{
		Use:     "enrol NAME",
		Aliases: []string{"enroll"},
		Short:   "Make a key for a sensor or a node, and write its invitation",
		Long: `Make a key for NAME, and write its invitation to standard output, for 'soma keys join'. That holds the
secret key, unless the device has made its own and you give its --request.
The key may publish under NAME, and under each --prefix. A node reads what it may publish, and a
gateway everything; see 'soma keys grant'.`,
		Example: `  soma keys enrol /hub --as node --prefix /alice > hub.pem
  soma keys enrol /gateway --as gateway | ssh gateway soma keys join
  soma keys enrol /hub --as node --request hub.request > hub.answer
  soma keys enrol /alice/wrist --public-key board.pem --for 90d`,
	}, "sensor", func(_ *cobra.Command, holder ndn.Name, old *trust.Statement) error {
		if old != nil {
			return fmt.Errorf("%s has a key already; replace it with 'soma keys rotate'", holder)
		}
		return nil
	})
}

func keysRotateCommand() *cobra.Command {
	var e enrolment
	return e.command(&cobra.Command{
		Use:   "rotate NAME",
		Short: "Make a new key in place of a member's",
		Long: `Make a new key for NAME, as 'enrol' does, on the same terms unless flags give others. The old key ends
when the new one is first used, and what it has signed stays good. For a key that may be stolen, use 'revoke'.`,
		Example: "  soma keys rotate /hub | ssh hub soma keys join",
	}, "as before", e.inherit)
}

// inherit takes the terms that the flags leave open from the key that is being replaced.
func (e *enrolment) inherit(cmd *cobra.Command, holder ndn.Name, old *trust.Statement) error {
	if old == nil {
		return fmt.Errorf("%s has no key in force; make one with 'soma keys enrol'", holder)
	}
	e.terms.Kind = cmp.Or(e.terms.Kind, old.Kind)
	if e.terms.Prefixes == nil && e.terms.Kind != trust.Admin {
		e.terms.Prefixes = old.Prefixes
	}
	if e.life == 0 && !old.Until.IsZero() {
		e.life = max(old.Until.Sub(old.From), time.Second)
	}
	if e.request != "" {
		return nil
	}
	if old.Secret() != nil && e.publicKey == "" && !cmd.Flags().Changed("hmac") {
		e.hmac = true
	}
	if old.Algorithm == ndn.SignatureECDSA && e.publicKey == "" && !e.hmac {
		return fmt.Errorf("%s made its own key, so give the next with --public-key", holder)
	}
	return nil
}

func keysRevokeCommand() *cobra.Command {
	var id string
	cmd := &cobra.Command{
		Use:   "revoke NAME [PREFIX]",
		Short: "End a member's keys for good, or a node's right to read a prefix",
		Long: `End all of NAME's keys for good. Each node that learns of it ends its links with them, and drops
the readings in its store that they signed. Recorded histories and undelivered alarms are kept.

With PREFIX, the node NAME keeps its key, and only stops being a reader there. Each sensor that learns of
it changes its content key. What the node could read until then, it still can.`,
		Example: "  soma keys revoke /alice/wrist && soma keys export | ssh hub soma keys join\n  soma keys revoke /nurse /alice",
		Args:    takes(1, 2),
		RunE: withRoot(func(cmd *cobra.Command, root *keyfolder.Root, holder ndn.Name) error {
			switch hasPrefix := cmd.Flags().NArg() == 2; {
			case hasPrefix && id != "":
				return errors.New("--id names a key to end, so it does not go with a PREFIX")
			case hasPrefix:
				return changeReads(cmd, root, holder, false)
			}
			revoked, err := root.Revoke(holder, id)
			if err == nil && len(revoked) == 0 {
				err = fmt.Errorf("%s has no such key left to revoke; see 'soma keys list'", holder)
			}
			if err != nil {
				return err
			}
			keys := each.Map(revoked, func(c *trust.Statement) keyReport { return reportKey(c, trust.Revoked) })
			defer note(cmd, spreadHint)
			if left := root.Latest(holder); left != nil {
				defer note(cmd, fmt.Sprintf("the key %s of %s is in force", left.KeyID(), holder))
			}
			return printResult(cmd, map[string][]keyReport{"keys": keys}, func(w io.Writer) {
				for _, k := range keys {
					fmt.Fprintf(w, "revoked the key %s of %s\n", k.ID, k.Name)
				}
			})
		}),
	}
	cmd.Flags().StringVar(&id, "id", "", "revoke only the key with this `ID`")
	return cmd
}

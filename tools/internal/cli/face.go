package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/tools/internal/each"
)

func faceCommand() *cobra.Command {
	return family("face", "List, create, change and destroy faces",
		faceListCommand(), faceShowCommand(), faceCreateCommand(), faceUpdateCommand(), faceDestroyCommand(), faceEventsCommand())
}

func persistencies() []string { return []string{"persistent", "on-demand", "permanent"} }

// faceView is a face, with words in place of the protocol's numbers.
type faceView struct {
	nfd.FaceIdentity
	Scope       string   `json:"scope"`
	Persistency string   `json:"persistency"`
	Link        string   `json:"link"`
	Flags       []string `json:"flags"`
}

func viewFace(identity nfd.FaceIdentity, traits nfd.FaceTraits, flags uint64) faceView {
	return faceView{
		identity, nameOr([]string{"non-local", "local"}, traits.Scope), nameOr(persistencies(), traits.Persistency),
		nameOr([]string{"point-to-point", "multi-access", "ad-hoc"}, traits.LinkType),
		namedBits(flags, "local-fields", "reliability", "congestion-marking"),
	}
}

type faceReport struct {
	faceView
	// State is up or down. It is empty unless the forwarder is soma and was asked.
	State string `json:"state,omitempty"`
	nfd.Tuning
	Expires *float64 `json:"expires_s"`
	nfd.Traffic
	InBytes  uint64 `json:"in_bytes"`
	OutBytes uint64 `json:"out_bytes"`
	// Air is nil unless it is a radio face of soma's.
	Air *api.Air `json:"air,omitempty"`
}

func reportFace(s nfd.FaceStatus) faceReport {
	return faceReport{viewFace(s.FaceIdentity, s.FaceTraits, s.Flags), "", s.Tuning, secondsOf(s.Expiration), s.Traffic, s.InBytes, s.OutBytes, nil}
}

// reportWithStates reports on faces, and adds what NFD's protocol does not tell: which faces are down, and what their radios
// have cost. Only a soma node can say those.
func reportWithStates(ctx context.Context, c *client.Client, statuses ...nfd.FaceStatus) ([]faceReport, error) {
	var node api.Status
	general, err := generalStatus(ctx, c)
	known := err == nil && isSoma(general) // another forwarder would let the call time out
	if known {
		if node, err = client.Call[api.Status](ctx, c, api.VerbStatus, struct{}{}); err != nil {
			return nil, err
		}
	}
	return each.Map(statuses, func(s nfd.FaceStatus) faceReport {
		f := reportFace(s)
		if known {
			f.State = either(slices.Contains(node.FacesDown, s.ID), "down", "up")
		}
		if air, ok := node.Air[s.ID]; ok {
			f.Air = &air
		}
		return f
	}), nil
}

func secondsOf(milliseconds *uint64) *float64 {
	if milliseconds == nil {
		return nil
	}
	return new(float64(*milliseconds) / 1000)
}

func faceListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the faces", Example: "  soma face list", Args: takes(0, 0),
		RunE: withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
			statuses, err := admin.List[nfd.FaceStatus](cmd.Context(), c, "faces/list")
			if err != nil {
				return err
			}
			faces, err := reportWithStates(cmd.Context(), c, statuses...)
			if err != nil {
				return err
			}
			return printList(cmd, "faces", faces, "ID\tREMOTE\tLOCAL\tSCOPE\tPERSISTENCY\tSTATE\tIN\tOUT", func(f faceReport) string {
				return fmt.Sprintf("%d\t%s\t%s\t%s\t%s\t%s\t%s\t%s", f.ID, f.URI, f.LocalURI, f.Scope, f.Persistency, cmp.Or(f.State, "-"),
					units.Bytes(int64(f.InBytes)), units.Bytes(int64(f.OutBytes)))
			})
		}),
	}
}

// onFace makes a command whose one argument is a face.
func onFace(cmd *cobra.Command, run func(*cobra.Command, *client.Client, faceRef) error) *cobra.Command {
	var ref faceRef
	cmd.Args = takes(1, 1)
	cmd.ValidArgsFunction = positions(completeFaces)
	cmd.RunE = withClient(briefWait, func(args []string) (err error) {
		ref, err = parseFaceRef(args[0])
		return err
	}, func(cmd *cobra.Command, c *client.Client) error { return run(cmd, c, ref) })
	return cmd
}

func faceShowCommand() *cobra.Command {
	return onFace(&cobra.Command{Use: "show FACE", Short: "Show one face, by its ID or URI", Example: "  soma face show 256"},
		func(cmd *cobra.Command, c *client.Client, ref faceRef) error {
			status, err := ref.find(cmd.Context(), c)
			if err != nil {
				return err
			}
			faces, err := reportWithStates(cmd.Context(), c, status)
			if err != nil {
				return err
			}
			return printResult(cmd, faces[0], faces[0].print)
		})
}

func (f *faceReport) print(w io.Writer) {
	fmt.Fprintf(w, "face\t%d\nremote\t%s\nlocal\t%s\n", f.ID, f.URI, f.LocalURI)
	if f.State != "" {
		fmt.Fprintf(w, "state\t%s\n", f.State)
	}
	fmt.Fprintf(w, "kind\t%s, %s, %s\nflags\t%s\n", f.Scope, f.Persistency, f.Link, listOrDash(f.Flags))
	if f.MTU != nil {
		fmt.Fprintf(w, "mtu\t%d\n", *f.MTU)
	}
	fmt.Fprintf(w, "expires\t%s\n", expiryText(f.Expires))
	fmt.Fprintf(w, "in\tInterests %d, Data %d, Nacks %d, bytes %d\n", f.InInterests, f.InData, f.InNacks, f.InBytes)
	fmt.Fprintf(w, "out\tInterests %d, Data %d, Nacks %d, bytes %d\n", f.OutInterests, f.OutData, f.OutNacks, f.OutBytes)
	if a := f.Air; a != nil {
		fmt.Fprintf(w, "air\t%s, frames %d, retries %d, lost packets %d, delivery %.0f%%\n", units.Age(units.FromSeconds(a.Time)), a.Frames, a.Retries, a.Lost, 100*a.Delivery)
		if a.Listening > 0 {
			fmt.Fprintf(w, "receiver\ton for %s, off for %s\n", units.Age(units.FromSeconds(a.Listening)), units.Age(units.FromSeconds(a.Asleep)))
		}
		if a.Sleep > 0 {
			fmt.Fprintf(w, "sleeps\tand polls every %s\n", units.Age(units.FromSeconds(a.Sleep)))
		}
		fmt.Fprintf(w, "cost\tinterference %.0f nJ, energy %.3g J\n", a.Interference, a.Energy)
	}
}

func expiryText(seconds *float64) string {
	if seconds == nil {
		return "never"
	}
	return "in " + units.Age(units.FromSeconds(*seconds))
}

func faceSettingFlags(cmd *cobra.Command, p *nfd.Parameters) {
	choiceFlag(cmd, "persistency", "`persistent|permanent`: a permanent face outlasts failures", persistencies(), func(i int) { p.Persistency = new(uint64(i)) })
	cmd.Flags().BoolFunc("permanent", "short for --persistency permanent", func(text string) error {
		permanent, err := strconv.ParseBool(text)
		if err != nil {
			return errors.New("use true or false")
		}
		p.Persistency = new(uint64(face.Persistent))
		if permanent {
			*p.Persistency = uint64(face.Permanent)
		}
		return nil
	})
	numberFlag(cmd, &p.MTU, "mtu", "fragment packets above `N` bytes")
	bitFlag(cmd, p, nfd.FaceReliability, "reliability", "repeat frames that are lost")
	bitFlag(cmd, p, nfd.FaceCongestionMarking, "congestion-marking", "mark packets when the queue is long")
	bitFlag(cmd, p, nfd.FaceLocalFields, "local-fields", "let an application see and choose faces")
}

// reportChange prints a face that a command has made or changed.
func reportChange(cmd *cobra.Command, c *client.Client, id uint64, change string) error {
	status, err := faceRef{text: fmt.Sprint(id), id: &id}.find(cmd.Context(), c)
	if err != nil {
		return err
	}
	f := reportFace(status)
	return printResult(cmd, f, func(w io.Writer) {
		fmt.Fprintf(w, "face %d %s: %s, %s, flags %s\n", f.ID, change, f.URI, f.Persistency, listOrDash(f.Flags))
	})
}

func faceCreateCommand() *cobra.Command {
	var settings nfd.Parameters
	cmd := onFace(&cobra.Command{
		Use: "create URI", Short: "Create a face, or change the one that exists",
		Example: "  soma face create udp4://192.0.2.1:6363\n  soma face create tcp://hub.example --permanent\n  soma face create 'ether://[02:00:00:00:00:01%eth0]'",
	}, func(cmd *cobra.Command, c *client.Client, ref faceRef) error {
		id, existed, err := ref.create(cmd.Context(), c, settings)
		if err != nil {
			return err
		}
		return reportChange(cmd, c, id, either(existed, "exists", "created"))
	})
	faceSettingFlags(cmd, &settings)
	cmd.Flags().Func("local", "the interface of an Ethernet face, as a `URI` such as dev://eth0", func(uri string) error {
		settings.LocalURI = &uri
		return nil
	})
	return cmd
}

func faceUpdateCommand() *cobra.Command {
	var settings nfd.Parameters
	cmd := onFace(&cobra.Command{Use: "update FACE", Short: "Change a face's settings", Example: "  soma face update 256 --mtu 1200 --reliability on"},
		func(cmd *cobra.Command, c *client.Client, ref faceRef) error {
			status, err := ref.find(cmd.Context(), c)
			if err == nil {
				settings.FaceID = &status.ID
				_, err = admin.Command(cmd.Context(), c, "faces/update", settings)
			}
			if err != nil {
				return err
			}
			return reportChange(cmd, c, status.ID, "updated")
		})
	faceSettingFlags(cmd, &settings)
	return cmd
}

func faceDestroyCommand() *cobra.Command {
	return onFace(&cobra.Command{Use: "destroy FACE", Short: "Close a face, with its routes", Example: "  soma face destroy udp4://192.0.2.1:6363"},
		func(cmd *cobra.Command, c *client.Client, ref faceRef) error {
			status, err := ref.find(cmd.Context(), c)
			if err == nil {
				_, err = admin.Command(cmd.Context(), c, "faces/destroy", nfd.Parameters{FaceID: &status.ID})
			}
			if err != nil {
				return err
			}
			return printResult(cmd, reportFace(status), func(w io.Writer) { fmt.Fprintf(w, "face %d destroyed: %s\n", status.ID, status.URI) })
		})
}

package cli

import (
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/refresh/aoi"
)

// planResolution is the shortest period that a plan can have.
const planResolution = time.Millisecond

func planCommand() *cobra.Command {
	aoi := planAoICommand()
	return menu("plan", "Work out how to keep a need for the least energy", aoi.Example, aoi)
}

type aoiPlan struct {
	Window         int     `json:"window"`
	Period         float64 `json:"period_s"`
	MeanAge        float64 `json:"mean_age_s"`
	Confidence     float64 `json:"confidence"`
	BetweenFetches float64 `json:"between_fetches_s"`
}

func planAoICommand() *cobra.Command {
	var rate float64
	n := need.Need{Method: need.AoI, Confidence: 0.9, Beta: 0.5}
	cmd := reports(&cobra.Command{
		Use:   "aoi --rate R --max-age D",
		Short: "Find the cheapest sampling period and cache window for a limit on age",
		Long: `Find how seldom a sensor may sample, and how long a store may serve each sample, so that
answers are young enough for the least energy. Requests are taken to come at random.
A node does the same by itself for a --need such as "no older than 420s" (docs/research/aoi.md).`,
		Example: "  soma plan aoi --rate 1/180 --max-age 420s --confidence 0.9 --min-period 60s --beta 0.97",
		Args:    takes(0, 0),
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			if err := checkPlan(n, rate); err != nil {
				return badInput(err)
			}
			p, _ := aoi.ProblemOf(n, rate, planResolution).Solve()
			round := func(v float64) float64 { return math.Round(v*1e6) / 1e6 }
			r := aoiPlan{p.Window, round(p.Period), round(p.MeanAge(rate)), round(p.Share(rate, n.MaxAge.Seconds())), round(p.BetweenFetches(rate))}
			return printResult(cmd, r, func(w io.Writer) {
				fmt.Fprintf(w, "period\t%.5g s between samples\n", r.Period)
				fmt.Fprintf(w, "window\t%d × the period: each sample is served until it is %.5g s old\n", r.Window, float64(r.Window)*r.Period)
				fmt.Fprintf(w, "answers\t%.4g%% are no older than %v; the mean age is %.5g s\n", 100*r.Confidence, n.MaxAge, r.MeanAge)
				fmt.Fprintf(w, "fetches\tone every %.5g s, on average\n", r.BetweenFetches)
			})
		}),
	})
	flags := cmd.Flags()
	flags.Func("rate", "`R` requests a second, such as 0.5, 1/180 or 20/h", func(text string) (err error) {
		rate, err = units.ParseRate(text)
		return err
	})
	durationFlag(cmd, &n.MaxAge, "max-age", "the age that answers should not pass")
	flags.Float64Var(&n.Confidence, "confidence", n.Confidence, "the `SHARE` of answers that must be that young")
	durationFlag(cmd, &n.MinPeriod, "min-period", "the least time between the sensor's samples (default: 1ms)")
	flags.Float64Var(&n.Beta, "beta", n.Beta, "sending's `SHARE` of the energy to take a sample and send it")
	return cmd
}

func checkPlan(n need.Need, rate float64) error {
	switch {
	case rate == 0:
		return errors.New("give a --rate above 0, in requests a second, such as 1/180")
	case n.MaxAge < planResolution:
		return errors.New("give a --max-age of 1ms or more, such as 420s")
	case !(n.Confidence >= 1e-6 && n.Confidence <= 1):
		return fmt.Errorf("bad --confidence %v: use a share from 0.000001 to 1, such as 0.9", n.Confidence)
	case !(n.Beta >= 0 && n.Beta <= 1):
		return fmt.Errorf("bad --beta %v: use a share from 0 to 1, such as 0.97", n.Beta)
	}
	if err := aoi.Check(n, 1/planResolution.Seconds()); err != nil {
		return fmt.Errorf("the need cannot be met: %w", err)
	}
	return nil
}

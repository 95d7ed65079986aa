package main

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/cmd/ktaa/internal/bench"
	"github.com/ktaa/ktaa/cmd/ktaa/internal/terminal"
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/fault"
)

func milliseconds(d time.Duration) float64 {
	return float64(d.Round(10*time.Microsecond).Microseconds()) / 1000
}

func (a *app) benchCommand() *cobra.Command {
	var c bench.Config
	var cores int
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure real logins, with no bus",
		Args:  named(),
		RunE: a.run(func(ctx context.Context, _ []string) error {
			if cores < 1 || cores > runtime.NumCPU() {
				return fault.Input("--cores is from 1 to this machine's %d", runtime.NumCPU())
			}
			runtime.GOMAXPROCS(cores)
			r, err := bench.Run(ctx, c)
			if err != nil {
				return err
			}
			v := struct {
				ProofBytes  int              `json:"proof_bytes"`
				ProveMS     float64          `json:"prove_ms"`
				VerifyMS    float64          `json:"verify_ms"`
				TreeMS      float64          `json:"tree_ms"`
				MemoryBytes uint64           `json:"memory_bytes"`
				Proof       ktaa.ProofSystem `json:"proof"`
				K           int              `json:"k"`
				Capacity    int              `json:"capacity"`
				Predicates  int              `json:"predicates"`
				Logins      int              `json:"logins"`
				Cores       int              `json:"cores"`
			}{r.ProofBytes, milliseconds(r.Prove), milliseconds(r.Verify), milliseconds(r.Tree), r.Memory, c.Proof, c.K, c.Capacity, c.Predicates, c.Logins, cores}
			if a.json {
				return terminal.JSON(a.stdout, v)
			}
			t := terminal.NewTable(a.stdout)
			t.Row("setting", fmt.Sprintf("%s, k = %d, capacity %d, %s; medians of %s on %s", c.Proof, c.K, c.Capacity, count(c.Predicates, "predicate"), count(c.Logins, "login"), count(cores, "core")))
			t.Row("proof", fmt.Sprintf("%d bytes", v.ProofBytes))
			t.Row("prove", fmt.Sprintf("%.2f ms", v.ProveMS))
			t.Row("verify", fmt.Sprintf("%.2f ms", v.VerifyMS))
			t.Row("tag bases", fmt.Sprintf("%.2f ms, once a period", v.TreeMS))
			t.Row("memory", fmt.Sprintf("%.1f MB, all that the Go runtime has mapped", float64(v.MemoryBytes)/1e6))
			return t.Flush()
		}),
	}
	flags := cmd.Flags()
	flags.IntVarP(&c.K, "k", "k", 1024, "logins for each member")
	flags.StringVar((*string)(&c.Proof), "proof", string(ktaa.Ligero), proofUsage)
	flags.IntVar(&c.Capacity, "capacity", ktaa.DefaultCapacity, "the group's capacity")
	flags.IntVar(&c.Predicates, "predicates", 0, "comparisons in the policy")
	flags.IntVarP(&c.Logins, "logins", "n", 21, "how many logins to time")
	flags.IntVar(&cores, "cores", 1, "how many cores to use")
	return cmd
}

// Runs the simulated SoC in lock step with a host on standard input and output.
//
// Simulated time passes only while the host waits, so cycle counts do not depend on how fast
// either process is, and an idle SoC costs nothing. A command is a letter and a 32-bit number:
//
//   W n   n bytes follow, which the SoC then takes at up to one a cycle.
//   R n   Run until a frame has left, the SoC is at rest, or n cycles have passed. The answer is
//         a Report, and the bytes that left.
//   S n   From now on, stall the accelerator's memory in n of 256 cycles, at random.
//   X n   Press reset.
//   I n   Run n cycles, whatever happens. For measuring the simulator.
//   U n   From now on, bytes go bit by bit through the SoC's UART, and a bit at this end of the
//         wires lasts n / 65536 cycles. With 0 they go straight to the link again.
#include <cstdint>
#include <cstdio>
#include <memory>
#include <random>
#include <vector>

#include "Vsim.h"
#include "Vsim___024root.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

// What Vsim::eval() calls, and what that calls in turn: to find edges, and to act on them.
// The locks that it takes besides would cost a tenth of the time.
void Vsim___024root___eval(Vsim___024root *);
void Vsim___024root___eval_triggers_vec__act(Vsim___024root *);
void Vsim___024root___eval_nba(Vsim___024root *);

namespace {

// The SoC can look idle for a cycle or two while an event passes from one block to the next.
constexpr int REST_CYCLES = 8;

struct Report {
    uint64_t cycles;
    uint32_t bytes;
    uint16_t at_rest, alarm;
};

// The host's UART. It shares nothing with the SoC's, and its bits need not last whole cycles.
class Wires {
  public:
    double cycles_per_bit = 0;

    bool idle() const { return sending < 0 && receiving < 0; }
    bool can_send() const { return sending < 0; }

    void send(uint8_t byte)
    {
        frame_out = 0x200 | byte << 1;
        sending = overshoot;
    }

    // The level of the wire to the SoC in this cycle.
    bool drive()
    {
        if (sending < 0) {
            overshoot = 0;
            return true;
        }
        bool level = frame_out >> int(sending / cycles_per_bit) & 1;
        // The next byte may follow with no gap, even in the middle of a cycle.
        if (++sending >= FRAME_BITS * cycles_per_bit) {
            overshoot = sending - FRAME_BITS * cycles_per_bit;
            sending = -1;
        }
        return level;
    }

    // Watch the wire from the SoC for a cycle. A byte without a stop bit is dropped.
    void listen(bool level, std::vector<uint8_t> &bytes)
    {
        if (receiving < 0) {
            if (!level)
                receiving = 1, bits_in = 0, frame_in = 0;
        } else if (++receiving >= (bits_in + 0.5) * cycles_per_bit) {
            frame_in |= level << bits_in;
            if (++bits_in == FRAME_BITS) {
                if (level)
                    bytes.push_back(frame_in >> 1);
                receiving = -1;
            }
        }
    }

  private:
    static constexpr int FRAME_BITS = 10;
    // Cycles since the start bit began, or -1.
    double sending = -1, receiving = -1, overshoot = 0;
    int frame_out = 0, frame_in = 0, bits_in = 0;
};

class Bench {
  public:
    explicit Bench([[maybe_unused]] const char *waveform)
    {
#if VM_TRACE
        Verilated::traceEverOn(true);
        soc.trace(&trace, 99);
        trace.open(waveform);
#endif
        soc.sys_clk = soc.uart_rx = 1;
        soc.eval();
    }

    ~Bench() { soc.final(); }

    bool receive(uint32_t count)
    {
        input.erase(input.begin(), input.begin() + taken);
        taken = 0;
        input.resize(input.size() + count);
        return fread(input.data() + input.size() - count, 1, count, stdin) == count;
    }

    void run(uint32_t limit, bool until_event)
    {
        int resting = 0;
        bool frame_end = false;
        while (limit-- && !(until_event && (frame_end || resting >= REST_CYCLES))) {
            frame_end = soc.serial_source_valid && soc.probe_frame_end;
            resting = soc.probe_at_rest && taken == input.size() && wires.idle() ? resting + 1 : 0;
            cycle();
        }
        Report report{cycles, uint32_t(output.size()), resting >= REST_CYCLES, soc.probe_alarm};
        fwrite(&report, sizeof report, 1, stdout);
        fwrite(output.data(), 1, output.size(), stdout);
        fflush(stdout);
        output.clear();
    }

    void reset()
    {
        soc.probe_reset = 1;
        cycle();
        soc.probe_reset = 0;
    }

    void use_uart(double cycles_per_bit)
    {
        wires.cycles_per_bit = cycles_per_bit;
        soc.uart_chosen = cycles_per_bit != 0;
        soc.serial_sink_valid = 0;
    }

    uint32_t stalls_in_256 = 0;

  private:
    void cycle()
    {
        if (soc.uart_chosen)
            move_bits();
        else
            move_bytes();
        soc.probe_stall = stalls_in_256 && (random() >> 8) % 256 < stalls_in_256;
        edge(0);
        edge(1);
        cycles++;
    }

    void move_bits()
    {
        if (wires.can_send() && taken < input.size())
            wires.send(input[taken++]);
        soc.uart_rx = wires.drive();
        wires.listen(soc.uart_tx, output);
    }

    void move_bytes()
    {
        if (soc.serial_source_valid)
            output.push_back(soc.serial_source_data);
        soc.serial_sink_valid = taken < input.size();
        if (soc.serial_sink_valid) {
            soc.serial_sink_data = input[taken];
            taken += soc.serial_sink_ready;
        }
    }

    void edge(int level)
    {
        soc.sys_clk = level;
#if VM_TRACE
        soc.eval();
        trace.dump(cycles * 10000 + level * 5000);
#elif ONE_PASS
        find_edges();
        if (level) {
            soc.rootp->__VnbaTriggered = soc.rootp->__VactTriggered;
            Vsim___024root___eval_nba(soc.rootp);
        }
#else
        Vsim___024root___eval(soc.rootp);
#endif
    }

    // Inlined, it is quick, since the level of the clock is then a constant.
    [[gnu::flatten]] void find_edges() { Vsim___024root___eval_triggers_vec__act(soc.rootp); }

    Vsim soc;
#if VM_TRACE
    VerilatedVcdC trace;
#endif
    std::vector<uint8_t> input, output;
    Wires wires;
    size_t taken = 0;
    uint64_t cycles = 0;
    std::minstd_rand random;
};

} // namespace

int main(int argc, char **argv)
{
    auto bench = std::make_unique<Bench>(argc > 1 ? argv[1] : "sim.vcd");
    uint32_t number;
    for (int letter; (letter = getchar()) != EOF && fread(&number, sizeof number, 1, stdin);) {
        if (letter == 'W' && !bench->receive(number))
            break;
        if (letter == 'R' || letter == 'I')
            bench->run(number, letter == 'R');
        if (letter == 'S')
            bench->stalls_in_256 = number;
        if (letter == 'U')
            bench->use_uart(number / 65536.0);
        if (letter == 'X')
            bench->reset();
    }
}

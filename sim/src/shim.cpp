// The C face of a Verilated vhll_core. The structs mirror those of model.rs; the host is little-endian.

#include <cstdint>
#include <cstring>
#include <memory>

#include "Vcore.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

#define BUS_INPUTS(X)                                                                            \
    X(rst) X(bus_rst) X(s_axil_awaddr) X(s_axil_awvalid) X(s_axil_wdata) X(s_axil_wstrb)         \
    X(s_axil_wvalid) X(s_axil_bready) X(s_axil_araddr) X(s_axil_arvalid) X(s_axil_rready)        \
    X(s_axi_arid) X(s_axi_araddr) X(s_axi_arlen) X(s_axi_arsize) X(s_axi_arburst)                \
    X(s_axi_arvalid) X(s_axi_rready)
#define BUS_OUTPUTS(X)                                                                           \
    X(s_axil_awready) X(s_axil_wready) X(s_axil_bresp) X(s_axil_bvalid) X(s_axil_arready)        \
    X(s_axil_rdata) X(s_axil_rresp) X(s_axil_rvalid) X(s_axi_arready) X(s_axi_rid)               \
    X(s_axi_rdata) X(s_axi_rresp) X(s_axi_rlast) X(s_axi_rvalid)
#define FIELD(name) uint32_t name;

struct Inputs { BUS_INPUTS(FIELD) };
struct Outputs { BUS_OUTPUTS(FIELD) };
struct Beat { uint8_t data[128], keep[16], valid, last, user; };
struct Edge { uint64_t picoseconds; uint8_t packet, bus; };

struct Model {
    VerilatedContext context;
    std::unique_ptr<Vcore> core;
#if VM_TRACE
    std::unique_ptr<VerilatedVcdC> wave;
#endif
    uint64_t now = 0;

    void settle(uint64_t picoseconds) {
        core->eval();
#if VM_TRACE
        wave->dump(picoseconds);
#endif
        now = picoseconds;
    }
};

extern "C" {

// Every flip-flop and memory starts at a value drawn from the seed, which must be above 0. Gives null
// if the taps of the Verilog are not `bytes` wide in all.
Model* vhll_open(int seed, size_t bytes, const char* wave) {
    if (bytes != sizeof(Vcore::s_axis_tdata)) return nullptr;
    Model* model = new Model;
    Verilated::threadContextp(&model->context);
#if VERILATOR_VERSION_INTEGER >= 5000000
    model->context.threads(1);
#endif
    model->context.randReset(2);
    model->context.randSeed(seed);
    model->context.traceEverOn(VM_TRACE);
    model->core.reset(new Vcore(&model->context));
#if VM_TRACE
    model->wave.reset(new VerilatedVcdC);
    model->core->trace(model->wave.get(), 99);
    model->wave->open(wave);
#endif
    return model;
}

void vhll_close(Model* model) {
    Verilated::threadContextp(&model->context);
    model->core->final();
    delete model;
}

// Runs `count` clock edges. Each packet edge takes one beat for each lane; the other inputs stay.
void vhll_step(Model* model, const Edge* edges, size_t count, const Beat* beats, size_t lanes,
               size_t bytes, const Inputs* inputs, Outputs* outputs) {
    Verilated::threadContextp(&model->context);
    Vcore& core = *model->core;
#define DRIVE(name) core.name = inputs->name;
    BUS_INPUTS(DRIVE)
    for (const Edge* edge = edges; edge < edges + count; edge++) {
        if (edge->packet) {
            core.s_axis_tvalid = core.s_axis_tlast = core.s_axis_tuser = 0;
            for (size_t lane = 0; lane < lanes; lane++, beats++) {
                memcpy(reinterpret_cast<uint8_t*>(&core.s_axis_tdata) + lane * bytes, beats->data, bytes);
                memcpy(reinterpret_cast<uint8_t*>(&core.s_axis_tkeep) + lane * bytes / 8, beats->keep, bytes / 8);
                core.s_axis_tvalid |= beats->valid << lane;
                core.s_axis_tlast |= beats->last << lane;
                core.s_axis_tuser |= beats->user << lane;
            }
        }
        core.clk = core.bus_clk = 0;
        model->settle(model->now + (edge->picoseconds - model->now) / 2);
        core.clk = edge->packet;
        core.bus_clk = edge->bus;
        model->settle(edge->picoseconds);
    }
#define SAMPLE(name) outputs->name = core.name;
    BUS_OUTPUTS(SAMPLE)
}
}

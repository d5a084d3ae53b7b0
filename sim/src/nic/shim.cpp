// The C face of a Verilated vhll_bridged with one port. The structs mirror those of model.rs; the host is
// little-endian.

#include <cstdint>
#include <cstring>
#include <memory>

#include "Vcore.h"
#include "verilated.h"

#define INPUTS(X)                                                                                \
    X(rst) X(tick) X(m_wire_tready) X(m_host_tready) X(completion_ready) X(s_axil_awaddr)        \
    X(s_axil_awvalid) X(s_axil_wdata) X(s_axil_wvalid) X(s_axil_araddr) X(s_axil_arvalid)
#define OUTPUTS(X)                                                                               \
    X(busy) X(s_wire_tready) X(s_host_tready) X(completion_valid) X(s_axil_awready)              \
    X(s_axil_wready) X(s_axil_bvalid) X(s_axil_arready) X(s_axil_rdata) X(s_axil_rvalid)
#define FIELD(name) uint32_t name;

struct Beat { uint8_t data[128], keep[16], valid, last, bad; };
struct Inputs { INPUTS(FIELD) Beat s_wire, s_host; };
struct Outputs { OUTPUTS(FIELD) Beat m_wire, m_host; };

struct Model {
    VerilatedContext context;
    std::unique_ptr<Vcore> nic;
};

extern "C" {

// Every flip-flop and memory without an initial value starts at a random one.
Model* vhll_open() {
    Model* model = new Model;
    Verilated::threadContextp(&model->context);
#if VERILATOR_VERSION_INTEGER >= 5000000
    model->context.threads(1);
#endif
    model->context.randReset(2);
    model->context.randSeed(1);
    model->nic.reset(new Vcore(&model->context));
    model->nic->s_axil_wstrb = 15;
    model->nic->s_axil_bready = model->nic->s_axil_rready = 1;
    return model;
}

void vhll_close(Model* model) {
    Verilated::threadContextp(&model->context);
    model->nic->final();
    delete model;
}

// Runs one clock. The outputs are those that the rising edge sees.
void vhll_clock(Model* model, const Inputs* inputs, Outputs* outputs) {
    Verilated::threadContextp(&model->context);
    Vcore& nic = *model->nic;
#define DRIVE(name) nic.name = inputs->name;
#define DRIVE_BEAT(name)                                                                         \
    memcpy(&nic.name##_tdata, inputs->name.data, sizeof nic.name##_tdata);                       \
    memcpy(&nic.name##_tkeep, inputs->name.keep, sizeof nic.name##_tkeep);                       \
    nic.name##_tvalid = inputs->name.valid;                                                      \
    nic.name##_tlast = inputs->name.last;                                                        \
    nic.name##_tuser = inputs->name.bad;
    INPUTS(DRIVE) DRIVE_BEAT(s_wire) DRIVE_BEAT(s_host)
    nic.clk = 0;
    nic.eval();
#define SAMPLE(name) outputs->name = nic.name;
#define SAMPLE_BEAT(name)                                                                        \
    memcpy(outputs->name.data, &nic.name##_tdata, sizeof nic.name##_tdata);                      \
    memcpy(outputs->name.keep, &nic.name##_tkeep, sizeof nic.name##_tkeep);                      \
    outputs->name.valid = nic.name##_tvalid;                                                     \
    outputs->name.last = nic.name##_tlast;                                                       \
    outputs->name.bad = nic.name##_tuser;
    OUTPUTS(SAMPLE) SAMPLE_BEAT(m_wire) SAMPLE_BEAT(m_host)
    nic.clk = 1;
    nic.eval();
}
}

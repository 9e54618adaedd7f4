// A Dear ImGui gallery whose tiles a second thread streams in, ever sharper, while frames are in flight.
//
//     gallery [PICTURE.ppm]
//
// Each tile keeps one handle. The loader only replaces what is behind it, and Bindery says when the old texture can go.

#include <chrono>
#include <future>
#include <thread>
#include <vector>

#include "renderer.hpp"

using namespace std::chrono_literals;

constexpr uint32_t COLUMNS = 6, TILES = 18, SIDE = 64;
constexpr VkExtent2D SIZE{480, 320};

// A disc in the tile's own colour. The smaller the texture, the darker it is, so a stale one would show.
static BinderyImageInfo paint(Context &context, uint32_t tile, uint32_t side) {
    auto channel = [&](uint32_t value) { return value * side / SIDE; };
    uint32_t colour = IM_COL32(channel(50 * (tile % COLUMNS)), channel(80 + 70 * (tile / COLUMNS)), channel(255 - 12 * tile), 255);
    std::vector<uint32_t> texels;
    for (int y = 1 - int(side); y < int(side); y += 2)
        for (int x = 1 - int(side); x < int(side); x += 2)
            texels.push_back(5 * (x * x + y * y) < 4 * int(side * side) ? colour : IM_COL32(235, 230, 220, 255));
    return context.upload({side, side}, texels.data());
}

static const ImDrawData &lay_out(const std::vector<bindery::SampledImage> &tiles, int streamed) {
    ImGui::NewFrame();
    ImGui::SetNextWindowPos({12, 12});
    ImGui::SetNextWindowSize({SIZE.width - 24.f, SIZE.height - 24.f});
    ImGui::Begin("Every ImTextureID here is a Bindery handle", nullptr, ImGuiWindowFlags_NoResize | ImGuiWindowFlags_NoCollapse);
    ImGui::Text("%d textures streamed into %d slots", streamed, int(tiles.size()));
    for (uint32_t tile = 0; tile < TILES; tile++) {
        ImGui::SetCursorScreenPos({28.f + 72 * (tile % COLUMNS), 72.f + 76 * (tile / COLUMNS)});
        ImGui::Image(texture_id(tiles[tile].get()), {SIDE, SIDE});
    }
    ImGui::End();
    ImGui::Render();
    return *ImGui::GetDrawData();
}

// Returns the last frame.
static uint64_t show(Context &context, const char *path) {
    std::vector<bindery::SampledImage> tiles;
    for (uint32_t tile = 0; tile < TILES; tile++) tiles.emplace_back(context.bindery(), paint(context, tile, 1));
    Renderer renderer(context, SIZE);

    std::atomic<int> streamed{0}, drawn{0};
    auto loader = std::async(std::launch::async, [&] {
        for (uint32_t side = 2; side <= SIDE; side *= 2) {
            for (uint32_t tile = 0; tile < TILES; tile++, streamed++) {
                // Like a slow disk, it brings three textures a frame.
                for (int waits = 0; streamed >= 3 * drawn && waits < 1000; waits++) std::this_thread::sleep_for(1ms);
                tiles[tile].replace(paint(context, tile, side));
            }
        }
    });
    for (; loader.wait_for(1ms) != std::future_status::ready; drawn++) renderer.draw(lay_out(tiles, streamed));
    loader.get();

    // Dear ImGui takes a frame to settle.
    for (int frame = 0; frame < 2; frame++) renderer.draw(lay_out(tiles, streamed));
    if (!renderer.save(path)) throw std::runtime_error(std::string("can't write ") + path);
    return renderer.frame();
}

int main(int count, char **arguments) try {
    auto log = [](void *, BinderyLogLevel, const char *message) { std::fprintf(stderr, "bindery: %s\n", message); };
    bindery::check(bindery_set_log_callback(BINDERY_LOG_LEVEL_WARNING, log, nullptr));
    Context context;
    std::unique_ptr<ImGuiContext, void (*)(ImGuiContext *)> imgui(ImGui::CreateContext(), ImGui::DestroyContext);
    ImGui::GetIO().IniFilename = nullptr;
    ImGui::GetIO().DisplaySize = {SIZE.width, SIZE.height};

    uint64_t frames = show(context, count > 1 ? arguments[1] : "gallery.ppm");
    bindery::check(bindery_retire(context.bindery(), frames));
    std::printf("%d frames, and %d textures left\n", int(frames), context.textures.load());
    return context.textures == 0 ? 0 : 1;
} catch (const std::exception &error) {
    std::fprintf(stderr, "gallery: %s\n", error.what());
    return 1;
}

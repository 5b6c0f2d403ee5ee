#include "bobsled/classify/lot/scan.hpp"

#ifdef BOBSLED_X86
namespace bobsled::detail::lot {

BOBSLED_AVX2 void scan_avx2(Batch& batch, std::span<const Visit> lists) {
  const __m256i lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
  for (const Visit& visit : lists) {
    const List list(visit.link, batch.base);
    const Field* key = batch.key(visit);
    std::uint32_t matches = 0;
    for (std::uint32_t box = 0; box < list.length; box += 8) {
      const __m256i present = _mm256_cmpgt_epi32(_mm256_set1_epi32(list.length - box), lanes);
      __m256i inside = present;
      for (std::size_t field = 0; field < batch.fields; ++field) {
        const __m256i firsts =
            _mm256_maskload_epi32(reinterpret_cast<int*>(list.firsts(field) + box), present);
        const __m256i spans = _mm256_maskload_epi32(reinterpret_cast<int*>(list.spans(field) + box), present);
        const __m256i offsets = _mm256_sub_epi32(_mm256_set1_epi32(key[field]), firsts);
        inside = _mm256_and_si256(inside, _mm256_cmpeq_epi32(_mm256_min_epu32(offsets, spans), offsets));
      }
      matches |= _mm256_movemask_ps(_mm256_castsi256_ps(inside)) << box;
    }
    batch.offer(visit, list, matches);
  }
}

}  // namespace bobsled::detail::lot
#endif
